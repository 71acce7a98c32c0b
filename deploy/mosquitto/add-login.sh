#!/usr/bin/env bash
# Adds a login to the broker, with a password that appears in no command line and on no screen.
[ -n "${BASH_VERSION:-}" ] || exec bash "$0" "$@" # started with sh, as a copy that lost its mode often is
set -euo pipefail
umask 077

usage() {
  cat <<'END'
Usage: add-login.sh [--replace] [--passwords FILE] SITE_ID | --office | --viewer

Adds a login to Mosquitto, and writes its new password to NAME.password in this folder.

  --office          the collector's login, "office"
  --viewer          the login of dashboards that only listen, "viewer"
  --replace         give a login that exists a new password
  --passwords FILE  the broker's password file; by default /etc/mosquitto/flarelog/passwords
END
}

fail() {
  echo "add-login.sh: $*" >&2
  exit 2
}

check_site_id() {
  local LC_ALL=C
  [[ $1 =~ ^[a-z0-9][a-z0-9-]{0,62}$ ]] || fail "\"$1\" is no site's id. Give the id under [site] in its site file."
  [[ $1 != office && $1 != viewer ]] || fail "the login \"$1\" hears every site. Use --$1, or give the site another id."
}

passwords=/etc/mosquitto/flarelog/passwords replace='' names=()
while (($#)); do
  case $1 in
    --office | --viewer) names+=("${1#--}") ;;
    --replace) replace=yes ;;
    --passwords)
      (($# > 1)) || fail "--passwords needs a file."
      passwords=$2
      shift
      ;;
    -h | --help) usage && exit ;;
    -*) fail "there is no option \"$1\". See --help." ;;
    *) check_site_id "$1" && names+=("$1") ;;
  esac
  shift
done
((${#names[@]} == 1)) || fail "name one login. See --help."
name=${names[0]}

command -v mosquitto_passwd >/dev/null || fail "Mosquitto is not installed. Run: apt-get install mosquitto"
[[ -f $passwords && -w $passwords ]] || fail "$passwords is missing or cannot be written. Create it, and run this with sudo."
[[ -w . ]] || fail "the password cannot be saved in $PWD. Run this in another folder."
if [[ ! $replace ]] && { grep -q "^$name:" "$passwords" || [[ -e $name.password ]]; }; then
  fail "\"$name\" has a password already. Add --replace to give it a new one."
fi

# The new file is made beside the old one and then takes its place, so the broker never reads half of it.
entry=$(mktemp) next=$(mktemp "$passwords.XXXXXX")
trap 'rm -f "$entry" "$next"' EXIT
password=$(head -c 24 /dev/urandom | base64 | tr '+/' '-_')
echo "$name:$password" >"$entry"
mosquitto_passwd -U "$entry"
cp --preserve=mode,ownership "$passwords" "$next"
sed "/^$name:/d" "$passwords" | awk 1 - "$entry" >"$next"
rm -f "$name.password"
echo "$password" >"$name.password"
mv "$next" "$passwords"

echo "The password of \"$name\" is in $PWD/$name.password. Now run: systemctl reload mosquitto"
