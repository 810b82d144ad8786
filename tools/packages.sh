# shellcheck shell=bash
# Sourced by the other scripts. Everything here prints to standard error.

# need_packages PACKAGE...
# Installs those of the Debian packages that are missing. Without apt, lists them and goes on.
need_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    echo "csp: there is no apt here. Install your system's equivalents of these Debian" \
      "packages if the build fails: $*" >&2
    return 0
  fi

  local package missing=()
  for package; do
    if [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]} > 0)) || return 0

  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120)
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "csp: packages are missing. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    apt=(sudo "${apt[@]}")
  fi
  echo "csp: installing ${missing[*]}" >&2
  # One unreachable repository fails the update, yet may not be the one that we need.
  "${apt[@]}" update </dev/null >&2 || true
  if ! "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null >/dev/null; then
    echo "csp: could not install ${missing[*]}" >&2
    return 1
  fi
}
