// Files, pipes and terminals.

#include <sys/stat.h>

#include "support.hpp"

TEST_CASE("a file is made, emptied, kept or appended to, as its opener says") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string path = scratch / "a file; $(named oddly)";
    send_text(csp::io::file::create(path), "to be replaced");
    send_text(csp::io::file::create(path), "one");
    send_text(csp::io::file::append(path), " two");
    send_text(csp::io::file::update(path), "O");
    CHECK(receive_text(csp::io::file::open(path), 100) == "One two");
    CHECK_THROWS_AS(send_text(csp::io::file::open(path), "x"), std::system_error);
    CHECK_THROWS_AS(csp::io::file::append(path).write_at("x", 1, 0), std::system_error);
    CHECK((fcntl(csp::io::file::open(path).fd(), F_GETFD) & FD_CLOEXEC) != 0);
  });
}

TEST_CASE("a file that cannot be opened or written is an error that names the reason") {
  const scratch_directory scratch;
  const std::string missing = scratch / "missing";
  CHECK_THROWS_WITH(csp::io::file::open(missing),
                    ("csp: open " + missing + ": No such file or directory").c_str());
  std::error_code error;
  csp::io::file::open(scratch / ".", error);
  CHECK(error == std::errc::is_a_directory);
  csp::io::file::create(missing + std::string("\0more", 5), error);
  CHECK(error == std::errc::invalid_argument);
  CHECK_FALSE(std::filesystem::exists(missing));
  csp::io::file::create("/dev/full").write("x", 1, error);
  CHECK(error == std::errc::no_space_on_device);
  CHECK_THROWS_AS(csp::io::descriptor(-1), std::system_error);
}

TEST_CASE("a block that is cancelled empties no file") {
  const scratch_directory scratch;
  send_text(csp::io::file::create(scratch / "kept"), "precious");
  in_a_block([&] {
    const auto creator = csp::go([&] { csp::io::file::create(scratch / "kept"); });
    creator.cancel();
    CHECK(ends_cancelled(creator));
  });
  CHECK(contents_of(scratch / "kept") == "precious");
}

TEST_CASE("blocks read and write one file at their own offsets, cached or not") {
  const scratch_directory scratch;
  constexpr std::size_t piece = 100'000;
  const std::string text = numbered_text(20 * piece);
  const auto file = csp::io::file::create(scratch / "file");
  csp::with_scope([&](csp::scope& writers) {
    for (std::size_t at = 0; at < text.size(); at += piece)
      writers.go([&, at] { file.write_at(text.data() + at, piece, at); });
  });
  file.sync();
  REQUIRE(posix_fadvise(file.fd(), piece, 0, POSIX_FADV_DONTNEED) == 0);
  std::string seen(text.size() + 1, '\0');
  CHECK(file.read_at(seen.data(), seen.size(), 5) == text.size() - 5);
  CHECK(seen.compare(0, text.size() - 5, text, 5) == 0);
  CHECK(file.read_at(seen.data(), 1, text.size()) == 0);
  CHECK_THROWS_AS(file.read_at(seen.data(), 1, UINT64_MAX), std::system_error);
  CHECK(receive_text(file, 3) == text.substr(0, 3));
}

TEST_CASE(
    "a pipe in blocking mode parks, stays in that mode, and loses no byte to a cancellation") {
  in_a_block([] {
    const auto ends = blocking_pipe();
    const std::string text = numbered_text(1'000'000);
    cancel_once_parked([&] { receive_text(ends.first, 1); });
    std::size_t sent = 0;
    cancel_once_parked([&] { ends.second.write(text.data(), text.size(), sent); });
    CHECK(((fcntl(ends.first.fd(), F_GETFL) | fcntl(ends.second.fd(), F_GETFL)) & O_NONBLOCK) == 0);
    ends.second.close();
    CHECK(sent > 0);
    CHECK((receive_text(ends.first, text.size()) == text.substr(0, sent)));
  });
}

TEST_CASE("a FIFO waits for its other end, under a deadline") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string path = scratch / "fifo";
    REQUIRE(mkfifo(path.c_str(), 0600) == 0);
    CHECK(times_out(1ms, [&] { csp::io::file::create(path); }));
    const auto reader = csp::go([&] { return receive_text(csp::io::file::open(path), 100); });
    await_parked();
    send_text(csp::io::file::create(path), "through the FIFO");
    CHECK(csp::take(reader) == "through the FIFO");
  });
}

TEST_CASE("a read of standard input parks when that is a terminal, and can be cancelled") {
  const csp::io::descriptor keyboard(posix_openpt(O_RDWR | O_NOCTTY));
  REQUIRE(unlockpt(keyboard.fd()) == 0);
  const int terminal = open(ptsname(keyboard.fd()), O_RDWR | O_NOCTTY);
  const int usual = dup(STDIN_FILENO);
  dup2(terminal, STDIN_FILENO);
  join(csp::go([&] {
    csp::io::reader input(csp::io::standard_input());
    cancel_once_parked([&] { input.read_line(); });
    send_text(keyboard, "typed\n\4");
    CHECK(input.read_line() == "typed");
    CHECK_FALSE(input.read_line());
  }));
  CHECK((fcntl(STDIN_FILENO, F_GETFL) & O_NONBLOCK) == 0);
  dup2(usual, STDIN_FILENO);
  for (const int fd : {usual, terminal}) close(fd);
}
