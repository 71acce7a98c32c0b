#!/usr/bin/env bash
# Installs or upgrades Flarelog as a systemd service. Running it again is safe.
[ -n "${BASH_VERSION:-}" ] || exec bash "$0" "$@" # started with sh, as a copy that lost its mode often is
set -euo pipefail
umask 022

usage() {
  cat <<'END'
Usage: install.sh [--wheels FOLDER] [--root FOLDER]

Installs or upgrades Flarelog as a systemd service, from the checkout that holds this script.

  --wheels FOLDER  install with no network, from the wheels of Flarelog and of all that it needs
  --root FOLDER    install under this folder and start nothing, to try the installer out

$PYTHON names the interpreter, which must be Python 3.11 or later. The default is python3.
END
}

fail() {
  echo "install.sh: $*" >&2
  exit 2
}

read_arguments() {
  root='' wheels=''
  while (($#)); do
    case $1 in
      --wheels | --root)
        [[ -d ${2:-} ]] || fail "$1 needs a folder that exists, and \"${2:-}\" is none."
        if [[ $1 == --root ]]; then root=$(realpath "$2"); else wheels=$(realpath "$2"); fi
        shift 2
        ;;
      -h | --help) usage && exit ;;
      *) fail "there is no option \"$1\". See --help." ;;
    esac
  done
  root=${root%/}
  deploy=$(dirname "$(realpath "$0")")
  python=${PYTHON:-python3}
  opt=$root/opt/flarelog etc=$root/etc/flarelog data=$root/var/lib/flarelog
}

check_machine() {
  [[ $root || $EUID == 0 ]] || fail "it needs root. Run it with sudo."
  command -v systemd-sysusers >/dev/null || fail "this machine has no systemd. Run \"flarelog run\" under its own supervisor."
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "$python is not Python 3.11 or later. Install one, and name it in \$PYTHON."
  "$python" -c 'import ensurepip' 2>/dev/null || fail "$python cannot make an environment. Run: apt-get install python3-venv"
  if [[ $wheels ]]; then
    compgen -G "$wheels/flarelog-*.whl" >/dev/null || fail "$wheels holds no wheel of Flarelog. See docs/install.md."
  else
    [[ -f $deploy/../pyproject.toml ]] || fail "it is not in a checkout of Flarelog. Give it --wheels."
  fi
}

make_user_and_folders() {
  install -D -m 644 "$deploy/flarelog.sysusers" "$root/etc/sysusers.d/flarelog.conf"
  systemd-sysusers --root "$root/" flarelog.conf
  install -d -m 2750 "$etc" # what is put there later belongs to the agent's group
  install -d -m 750 "$data"
  if [[ ! $root ]]; then
    chown root:flarelog "$etc"
    chown flarelog:flarelog "$data"
  fi
  # A site file's data_dir is "data" unless it says otherwise.
  [[ -e $etc/data || -L $etc/data ]] || ln -s ../../var/lib/flarelog "$etc/data"
}

# Names a release for all that goes into it, so that the same one is never built twice.
fingerprint() {
  {
    "$python" --version
    if [[ $wheels ]]; then
      cd "$wheels" && sha256sum ./*.whl
    else
      cd "$deploy/.." && find pyproject.toml agent drivers simulators -type f ! -name '*.pyc' -exec sha256sum {} +
    fi
  } | LC_ALL=C sort | sha256sum | cut -c -12
}

# Beside the release that is running, so that a failure or a power cut leaves that one as it was.
build() {
  local release=$1 source=("$deploy/..")
  [[ -e $release/complete ]] && return
  [[ $wheels ]] && source=(--no-index --find-links "$wheels" flarelog)
  echo "Building $release"
  if ! "$python" -m venv --clear "$release" ||
    ! "$release/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir --only-binary :all: "${source[@]}"; then
    rm -rf "$release"
    fail "the new release could not be built, so nothing was replaced. The cause is above."
  fi
  sync --file-system "$release"
  touch "$release/complete"
}

as_agent() {
  if [[ $root ]]; then "$@"; else (cd / && runuser --user flarelog -- "$@"); fi
}

check_release() {
  as_agent "$1/bin/flarelog" --help >/dev/null ||
    fail "the user flarelog cannot run $1, so nothing was replaced. Name a Python outside /home and /root in \$PYTHON."
  [[ -e $etc/site.toml ]] || return 0
  as_agent "$1/bin/flarelog" validate --site "$etc/site.toml" >/dev/null ||
    fail "the new release does not accept $etc/site.toml, so nothing was replaced. Mend it, and run this again."
}

# By the old release, as the new one would migrate the journal on opening it.
back_up() {
  local maker=$opt/current copy
  [[ -e $etc/site.toml && -L $maker ]] && compgen -G "$data/*.db" >/dev/null || return 0
  "$maker/bin/flarelog" --help &>/dev/null || maker=$1 # an upgrade of the system took its Python away
  copy=$data/backups/before-upgrade-$(date --utc +%Y%m%dT%H%M%SZ).db
  as_agent mkdir -p "${copy%/*}"
  as_agent "$maker/bin/flarelog" backup --site "$etc/site.toml" --output "$copy" ||
    fail "the journal could not be backed up, so nothing was replaced. The cause is above."
}

# Keeps the release before, to go back to.
switch_to() {
  local previous old
  previous=$(readlink "$opt/current" || true)
  [[ $previous ]] && ln -sfn "$previous" "$opt/previous"
  ln -sfn "releases/${1##*/}" "$opt/next"
  mv --no-target-directory "$opt/next" "$opt/current"
  for old in "$opt"/releases/*; do
    [[ $old == "$1" || $old == "$opt/$previous" ]] || rm -rf "$old"
  done
}

main() {
  local release verb=start unit
  read_arguments "$@"
  check_machine
  make_user_and_folders

  release=$opt/releases/$(fingerprint)
  build "$release"
  if [[ ! $opt/current -ef $release ]]; then
    check_release "$release"
    back_up "$release"
    switch_to "$release"
    verb=restart
  fi
  mkdir -p "$root/usr/local/bin"
  ln -sfn "$opt/current/bin/flarelog" "$root/usr/local/bin/flarelog"

  unit=$root/etc/systemd/system/flarelog.service
  if ! cmp --silent "$deploy/flarelog.service" "$unit"; then
    install -D -m 644 "$deploy/flarelog.service" "$unit"
    verb=restart
  fi
  systemctl --root "$root/" --quiet enable flarelog.service
  sync --file-system "$opt" "$etc"

  [[ $root ]] || systemctl daemon-reload
  if [[ ! -e $etc/site.toml ]]; then
    echo "Flarelog is installed. Write $etc/site.toml, then run: systemctl start flarelog"
  elif [[ $root ]]; then
    echo "Flarelog is installed under $root."
  else
    systemctl "$verb" flarelog.service || fail "the agent did not start. See why: journalctl --unit flarelog"
    echo "Flarelog is installed and running."
  fi
}

main "$@"
