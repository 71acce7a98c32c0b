// Runs before the page is painted: the system's theme, unless the reader has chosen the other.
"use strict";
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systems = () => (system.matches ? "dark" : "light");
  const root = document.documentElement;

  const apply = (theme) => {
    root.dataset.theme = theme;
    document.dispatchEvent(new Event("theme"));
  };
  const chosen = () => {
    try {
      return localStorage.getItem("theme") ?? systems();
    } catch {
      return systems(); // the browser forbids storage
    }
  };

  apply(chosen());
  system.addEventListener("change", () => apply(chosen()));
  document.addEventListener("click", ({ target }) => {
    if (!target.closest("#theme")) return;
    const other = root.dataset.theme === "dark" ? "light" : "dark";
    apply(other);
    if (other === systems()) localStorage.removeItem("theme");
    else localStorage.setItem("theme", other);
  });
}
