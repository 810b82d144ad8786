// Unix sockets, and their files.

#include <sys/un.h>

#include <fstream>

#include "support.hpp"
#include "system_mocks.hpp"

namespace {

/// A socket that csp did not make, bound to the path and not listening.
int bind_foreign(const std::string& path, int type) {
  sockaddr_un local{AF_UNIX, {}};
  path.copy(local.sun_path, sizeof local.sun_path - 1);
  const int fd = socket(AF_UNIX, type, 0);
  REQUIRE(bind(fd, reinterpret_cast<const sockaddr*>(&local), sizeof local) == 0);
  return fd;
}

std::error_code listen_error(const std::string& path) {
  std::error_code error;
  csp::net::listen_unix(path, error);
  return error;
}

}  // namespace

TEST_CASE("Unix sockets have a file, an abstract name or none") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string file = scratch / "socket";
    for (const std::string& path : {file, '@' + file}) {
      const auto listener = csp::net::listen_unix(path);
      CHECK(listen_error(path) == std::errc::address_in_use);
      CHECK(std::filesystem::exists(file) == (path == file));
      csp::net::socket near = csp::net::connect_unix(path);
      const connection link{std::move(near), listener.accept()};
      CHECK(exchanges_bulk(link));
    }
    auto ends = csp::net::socket_pair();
    const connection pair{std::move(ends.first), std::move(ends.second)};
    CHECK(exchanges_bulk(pair));

    std::error_code error;
    csp::net::connect_unix(file, error);
    CHECK(error == std::errc::no_such_file_or_directory);
    CHECK(listen_error(std::string(200, 'x')) == std::errc::filename_too_long);
  });
}

TEST_CASE("a listener replaces a stale socket's file, and no other") {
  const scratch_directory scratch;
  for (const int type : {SOCK_STREAM, SOCK_DGRAM}) {
    const int live = bind_foreign(scratch / "socket", type);
    CHECK(listen_error(scratch / "socket") == std::errc::address_in_use);
    close(live);
    std::filesystem::create_symlink("socket", scratch / "link");
    CHECK(listen_error(scratch / "link") == std::errc::address_in_use);
    CHECK(std::filesystem::remove(scratch / "link"));
    CHECK_FALSE(listen_error(scratch / "socket"));
  }
  std::ofstream(scratch / "text") << "precious";
  CHECK(listen_error(scratch / "text") == std::errc::address_in_use);
  CHECK(std::filesystem::file_size(scratch / "text") == 8);
}

TEST_CASE("a second listener's attempt is no client of the first") {
  const scratch_directory scratch;
  const auto listener = csp::net::listen_unix(scratch / "socket");
  CHECK(listen_error(scratch / "socket") == std::errc::address_in_use);
  CHECK_FALSE(csp::poll(csp::readable(listener.fd())));
}

TEST_CASE("those who wait for a full Unix queue take turns, and only the first tries") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string path = scratch / "socket";
    const auto listener = csp::net::listen_unix(path);
    REQUIRE(listen(listener.fd(), 0) == 0);
    const auto filler = csp::net::connect_unix(path);
    const int calls_before = mocks::connect_calls;
    const auto start = csp::now();
    std::vector<csp::task<void>> clients(50);
    for (std::size_t i = 0; i < clients.size(); ++i) {
      clients[i] = csp::go([&, i] { send_text(csp::net::connect_unix(path), std::to_string(i)); });
      while (mocks::connect_calls - calls_before <= static_cast<int>(i)) csp::yield();
    }
    csp::sleep(50ms);
    // One each, ten while the pause grows, and then one for every 100 ms that this has taken.
    const auto calls_allowed = 50 + 12 + (csp::now() - start) / 100ms;
    CHECK(mocks::connect_calls - calls_before <= calls_allowed);

    for (const std::size_t leaving : {0, 7}) {
      clients[leaving].cancel();
      CHECK(ends_cancelled(clients[leaving]));
    }
    listener.accept();
    int sum = 0;
    for (int i = 0; i < 48; ++i) sum += std::stoi(receive_text(listener.accept(), 2));
    CHECK(sum == 49 * 50 / 2 - 7);
    for (const auto& each : clients) csp::take(each);
  });
}

#ifndef CSP_TEST_THREAD_SANITIZER  // It lets no thread start after a fork.
TEST_CASE("a listener's file goes with the last process that has it") {
  const scratch_directory scratch;
  const std::string path = scratch / "socket";
  const auto listener = csp::net::listen_unix(path);
  const pid_t daemon = fork();
  if (daemon == 0) {
    send_text(listener.accept(), "served");
    listener.close();
    _exit(0);
  }
  listener.close();
  CHECK(receive_text(csp::net::connect_unix(path), 100) == "served");
  waitpid(daemon, nullptr, 0);
  CHECK_FALSE(std::filesystem::exists(path));
}
#endif
