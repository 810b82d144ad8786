# shellcheck shell=bash
# Sourced by the other scripts: the package lists and the build steps that they share.

csp_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
# shellcheck source=tools/packages.sh
source "$csp_root/tools/packages.sh"

csp_build_packages=(g++ cmake ninja-build pkgconf libboost-context-dev
  llvm-19-dev libclang-19-dev libclang-cpp19-dev libclang-common-19-dev valgrind)
csp_test_packages=(clang-19 libclang-rt-19-dev clang-format-19 clang-tidy-19 clangd-19 doctest-dev
  libboost-dev python3 make git ccache gdb graphviz spin csmith libcsmith-dev llvm-19 libc++-19-dev
  libc++abi-19-dev shellcheck picojson-dev rapidjson-dev libssl-dev libcurl4-openssl-dev curl openssl
  libpq-dev nlohmann-json3-dev)
csp_jobs=${CSP_JOBS:-$(getconf _NPROCESSORS_ONLN)}

# build_directory PURPOSE
# Each compiler gets its own, since CMake cannot change the compiler of a build.
build_directory() {
  local compiler=${CXX:+-${CXX##*/}}
  echo "${CSP_BUILD_ROOT:-$csp_root}/build-$1${compiler// /-}"
}

# quietly COMMAND...
# Shows the command's output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1 </dev/null) || {
    echo "$output" >&2
    return 1
  }
}

# configure DIRECTORY CMAKE_OPTION...
configure() {
  local directory=$1
  shift
  # A build directory that was copied or moved with its checkout still names the old one.
  if ! grep -qsxF "CMAKE_HOME_DIRECTORY:INTERNAL=$csp_root" "$directory/CMakeCache.txt"; then
    rm -rf "$directory/CMakeCache.txt" "$directory/CMakeFiles"
  fi
  quietly cmake -S "$csp_root" -B "$directory" -G Ninja -DCSP_BUILD_TRANSFORMER=ON "$@"
}

# Builds what has changed, installs it under the checkout and sets csp_prefix.
build_csp() {
  need_packages "${csp_build_packages[@]}"
  local directory
  directory=$(build_directory run)
  csp_prefix=$directory/prefix
  mkdir -p "$directory"
  (
    flock 9
    if [[ ! -x $csp_prefix/bin/cspc ]]; then
      echo "csp: building cspc and the runtime in $directory; this happens once" >&2
    fi
    # The user's flags are meant for their program.
    CXXFLAGS='' LDFLAGS='' configure "$directory" -DCMAKE_INSTALL_LIBDIR=lib &&
      quietly cmake --build "$directory" -j "$csp_jobs" &&
      quietly cmake --install "$directory" --prefix "$csp_prefix"
  ) 9>"$directory/lock"
}

# Configures the build that tools/test and tools/lint share, and sets csp_test_build.
configure_tests() {
  need_packages "${csp_build_packages[@]}" "${csp_test_packages[@]}"
  csp_test_build=$(build_directory test)
  configure "$csp_test_build" -DCSP_BUILD_TESTS=ON -DCSP_BUILD_SAMPLES=ON -DCSP_WERROR=ON \
    -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
}
