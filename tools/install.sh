# Sourced by the other scripts: installs what is missing, with Debian's packages where it can.

apt_install() {
  command -v apt-get >/dev/null || return 1
  sudo=$([ "$(id -u)" -eq 0 ] || echo sudo)
  $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

need_command() {
  command -v "$1" >/dev/null || apt_install "${2:-$1}" || { echo "Please install $1." >&2; exit 1; }
}

need_packages() {
  for package; do
    Rscript -e "quit(status = !nzchar(system.file(package = '$package')))" ||
      apt_install "r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')" ||
      Rscript -e "install.packages('$package')"
  done
}

install_parvi() {
  need_command Rscript r-base-dev
  if command -v dpkg >/dev/null && ! dpkg -s r-base-dev >/dev/null 2>&1; then
    apt_install r-base-dev || echo "Going on without r-base-dev." >&2
  fi
  Rscript -e 'dir.create(Sys.getenv("R_LIBS_USER"), showWarnings = FALSE, recursive = TRUE)'
  R CMD INSTALL --preclean --clean .
}
