// io::copy, through its buffer and in the kernel.

#include "support.hpp"

namespace {

enum class medium : std::uint8_t { tcp, unix_socket, pipe, file };

/// Calls `use(read_end, write_end)` with a new stream of that kind.
template <class Use>
void with_ends_of(medium kind, const std::string& path, const Use& use) {
  if (kind == medium::tcp) {
    const connection link = connect_pair();
    use(link.near, link.far);
  } else if (kind == medium::unix_socket) {
    const auto ends = csp::net::socket_pair();
    use(ends.first, ends.second);
  } else if (kind == medium::pipe) {
    const auto ends = blocking_pipe();
    use(ends.first, ends.second);
  } else {
    const csp::io::descriptor write_end(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600));
    use(csp::io::descriptor(open(path.c_str(), O_RDONLY)), write_end);
  }
}

}  // namespace

TEST_CASE("copy joins every kind of stream to every other") {
  const scratch_directory scratch;
  const std::string text = numbered_text(3'000'000);
  constexpr medium media[] = {medium::tcp, medium::unix_socket, medium::pipe, medium::file};
  for (const medium from : media) {
    for (const medium to : media) {
      with_ends_of(from, scratch / "from", [&](const auto& source, const auto& feed) {
        with_ends_of(to, scratch / "to", [&](const auto& drain, const auto& target) {
          const auto feeder = csp::go([&] {
            send_text(feed, text);
            feed.close();
          });
          if (from == medium::file) join(feeder);
          const auto copier = csp::go([&] {
            const std::uint64_t count = csp::io::copy(source, target);
            target.close();
            return count;
          });
          if (to == medium::file) eventually([&] { return copier.done(); });
          CHECK((receive_text(drain, text.size() + 1) == text));
          CHECK(join(copier) == text.size());
          csp::take(feeder);
        });
      });
    }
  }
}

TEST_CASE("copy takes a reader's buffered bytes, and any type with read or write") {
  csp::io::reader input(memory_stream{"head\n" + numbered_text(200'000), 999});
  memory_stream target{"", 555};
  CHECK(input.read_line() == "head");
  CHECK(csp::io::copy(input, target) == 200'000);
  CHECK((target.text == numbered_text(200'000)));
}

TEST_CASE("copy appends, which the kernel's own ways refuse") {
  const scratch_directory scratch;
  const std::string text = numbered_text(2'000'000);
  send_text(csp::io::file::create(scratch / "from"), text);
  const auto log = csp::io::file::append(scratch / "log");
  CHECK(csp::io::copy(csp::io::file::open(scratch / "from"), log) == text.size());
  const connection link = connect_pair();
  const auto feeder = csp::go([&] {
    send_text(link.far, text);
    link.far.close();
  });
  CHECK(csp::io::copy(link.near, log) == text.size());
  join(feeder);
  CHECK((contents_of(scratch / "log") == text + text));
}

TEST_CASE("a copy that is cancelled leaves in its source all that it has not written") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string text = numbered_text(24'000'000);
    send_text(csp::io::file::create(scratch / "from"), text);
    for (const medium to : {medium::pipe, medium::tcp}) {
      with_ends_of(to, "", [&](const auto& drain, const auto& target) {
        const auto source = csp::io::file::open(scratch / "from");
        std::uint64_t copied = 0;
        cancel_once_parked([&] { csp::io::copy(source, target, copied); });
        target.close();
        const std::string delivered = receive_text(drain, text.size());
        CHECK(delivered.size() == copied);
        CHECK((delivered + csp::io::reader(source).read_all() == text));
      });
    }
  });
}

TEST_CASE("a cancelled copy that was in the kernel leaves the rest in its source too") {
  in_a_block([] {
    const std::string text = numbered_text(24'000'000);
    const auto [feed, source] = csp::net::socket_pair();
    const auto feeder = csp::go([&, &feed = feed] {
      send_text(feed, text);
      feed.close();
    });
    with_ends_of(medium::tcp, "", [&, &source = source](const auto& drain, const auto& target) {
      std::uint64_t copied = 0;
      const auto copier = csp::go([&] { csp::io::copy(source, target, copied); });
      std::string delivered = receive_text(drain, 1'000'000);
      copier.cancel();
      CHECK(ends_cancelled(copier));
      target.close();
      delivered += receive_text(drain, text.size());
      CHECK(delivered.size() == copied);
      CHECK((delivered + csp::io::reader(source).read_all() == text));
    });
    csp::take(feeder);
  });
}

TEST_CASE("a failed copy leaves a file's position at what it has not written") {
  const scratch_directory scratch;
  send_text(csp::io::file::create(scratch / "from"), "0123456789");
  const auto source = csp::io::file::update(scratch / "from");
  CHECK_THROWS_AS(csp::io::copy(source, csp::net::socket()), std::system_error);
  send_text(source, "AB");
  CHECK(contents_of(scratch / "from") == "AB23456789");
}

TEST_CASE("what is written to a file after a copy does not reach the copy's peer") {
  in_a_block([] {
    const scratch_directory scratch;
    const std::string text = numbered_text(400'000);
    send_text(csp::io::file::create(scratch / "from"), text);
    with_ends_of(medium::tcp, "", [&](const auto& drain, const auto& target) {
      const auto copier = csp::go([&] {
        csp::io::copy(csp::io::file::open(scratch / "from"), target);
        send_text(csp::io::file::update(scratch / "from"), std::string(text.size(), '?'));
      });
      const std::string first = receive_text(drain, text.size() - 20'000);
      csp::take(copier);
      CHECK((first + receive_text(drain, 20'000) == text));
    });
  });
}

TEST_CASE("a copy to a peer that has gone is an error, and raises no SIGPIPE") {
  in_a_block([] {
    const scratch_directory scratch;
    send_text(csp::io::file::create(scratch / "from"), numbered_text(24'000'000));
    for (const medium to : {medium::pipe, medium::tcp}) {
      with_ends_of(to, "", [&](const auto& drain, const auto& target) {
        const auto copier =
            csp::go([&] { csp::io::copy(csp::io::file::open(scratch / "from"), target); });
        await_parked();
        drain.close();
        CHECK_THROWS_AS(csp::take(copier), std::system_error);
      });
    }
  });
}
