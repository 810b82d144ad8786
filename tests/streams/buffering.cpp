// io::reader and io::writer, over streams in memory and in virtual time.

#include "support.hpp"

namespace {

std::string lines_of(memory_stream source) {
  csp::io::reader input(std::move(source));
  std::string seen;
  while (const auto line = input.read_line()) seen += *line + '|';
  return seen;
}

/// What the reader's next call must give, and then the same from the reader.
bool agree_on_one_call(std::mt19937& random, std::string_view& rest,
                       csp::io::reader<memory_stream&>& input) {
  const std::size_t size = std::min<std::size_t>(rest.size(), random() % (2U << random() % 18));
  std::string_view expected = rest.substr(0, size);
  std::string given;
  std::size_t skipped = 0;
  switch (random() % 4) {
    case 0:
      expected = rest.substr(0, rest.find('\n'));
      skipped = expected.size() < rest.size() ? 1 : 0;
      input.read_line(given);
      break;
    case 1:
      expected = rest.substr(0, std::min(rest.find("aba"), rest.size()) + 3);
      given = *input.read_until("aba");
      break;
    case 2: given = input.read_exactly(size); break;
    default:
      given.resize(size);
      given.resize(input.read(given.data(), size));
      expected = expected.substr(0, std::max<std::size_t>(given.size(), 1));
  }
  rest.remove_prefix(expected.size() + skipped);
  return given == expected;
}

}  // namespace

TEST_CASE("lines lose their endings, however the stream is cut into reads") {
  for (const std::size_t step : {1, 2, 3, 100}) {
    CHECK(lines_of({"a\nbb\r\n\n\r\nc\rd\nlast", step}) == "a|bb|||c\rd|last|");
    CHECK(lines_of({"only\n", step}) == "only|");
    CHECK(lines_of({"a\r\r\nb\r", step}) == "a\r|b\r|");
    CHECK(lines_of({std::string("\0\n", 2), step}) == std::string("\0|", 2));
    CHECK(lines_of({"", step}).empty());
  }
}

TEST_CASE("any mixture of a reader's calls gives the stream's bytes in order") {
  for (unsigned seed = 0; seed < 24; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    memory_stream source{std::string(400'000, '.'), std::size_t{7} << seed % 16};
    for (std::size_t at = 0; at < source.text.size(); at += 1 + random() % (1U << seed % 14))
      source.text[at] = "ab\nab"[random() % 5];
    csp::io::reader input(source);
    std::string_view rest = source.text;
    while (rest.size() > (seed % 2 == 0 ? 0U : 100'000U))
      REQUIRE(agree_on_one_call(random, rest, input));
    CHECK((input.read_all() == rest));
    CHECK(input.at_end());
  }
}

TEST_CASE("a call that is cut short by a deadline loses no byte") {
  csp::simulate(1, [] {
    const std::string start = numbered_text(200'000);
    memory_stream source{start, 5000, false};
    csp::io::reader input(source);
    std::string room(start.size() + 1, '\0');
    CHECK(times_out(1s, [&] { input.read_line(); }));
    CHECK(times_out(1s, [&] { input.read_until("never"); }));
    CHECK(times_out(1s, [&] { input.read_exactly(room.size()); }));
    CHECK(times_out(1s, [&] { input.read_exactly(room.data(), room.size()); }));
    CHECK(times_out(1s, [&] { input.read_all(); }));
    source.text += "end\n";
    CHECK((input.read_line() == start + "end"));
  });
}

TEST_CASE("input past the limit is refused without reading it all, and stays in the reader") {
  memory_stream source{"12345\r\n123456\n" + std::string(4U << 20U, 'x'), 3};
  csp::io::reader input(source, 5);
  CHECK(input.read_line() == "12345");
  std::string message;
  try {
    input.read_line();
  } catch (const csp::io::limit_exceeded& error) {
    message = error.what();
  }
  CHECK(message == "csp: a line is longer than the reader's limit of 5 bytes");
  CHECK_THROWS_AS(input.read_until('\n'), csp::io::limit_exceeded);
  CHECK_THROWS_AS(input.read_exactly(6), csp::io::limit_exceeded);
  CHECK_THROWS_AS(input.read_all(), csp::io::limit_exceeded);
  CHECK(source.position < 20);
  input.set_limit(6);
  CHECK(input.read_line() == "123456");

  source.step = SIZE_MAX;
  CHECK_THROWS_AS(csp::io::reader(source).read_line(), csp::io::limit_exceeded);
  CHECK(source.position < 1'100'000);
}

TEST_CASE("a stream that ends early is an error for read_exactly, which keeps what came") {
  csp::io::reader input(memory_stream{"abc"});
  CHECK_THROWS_WITH_AS(input.read_exactly(1U << 30U),
                       "csp: the stream ended after 3 of 1073741824 bytes",
                       csp::io::unexpected_end);
  CHECK_THROWS_AS(input.read_until(""), std::invalid_argument);
  CHECK(input.read_all() == "abc");
}

TEST_CASE("a writer joins small writes, and flushes when it goes") {
  memory_stream target;
  {
    csp::io::writer output(target);
    for (const char* word : {"one ", "two "}) output.write(word);
    CHECK(target.text.empty());
    output.flush();
    CHECK(target.writes == 1);
    csp::io::writer moved(std::move(output));
    moved.write("three");
  }
  CHECK(target.text == "one two three");
}

TEST_CASE("a writer that is cut short sends each byte once, with its next flush") {
  csp::simulate(1, [] {
    const std::string text = numbered_text(300'000);
    for (const std::size_t piece : {1000, 40'000, 300'000}) {
      memory_stream target{"", 777, true, 0};
      csp::io::writer output(target);
      int interruptions = 0;
      for (std::size_t at = 0; at < text.size(); at += piece) {
        target.room += piece / 2;
        interruptions += times_out(5ms, [&] { output.write(text.substr(at, piece)); }) ? 1 : 0;
      }
      target.room = SIZE_MAX;
      output.flush();
      CHECK(interruptions > 0);
      CHECK((target.text == text));
    }
  });
}

TEST_CASE("a writer that is unwound flushes, but does not outwait a deadline by much") {
  const auto body = [] {
    const captured_reports reports;
    for (const std::size_t room : {0, 4}) {
      memory_stream target{"", SIZE_MAX, true, room};
      const auto start = csp::now();
      CHECK(times_out(1s, [&] {
        csp::io::writer output(target);
        output.write("last");
        csp::sleep(1h);
      }));
      CHECK(target.text.size() == room);
      CHECK(csp::now() - start == (room == 0 ? 1100ms : 1000ms));
    }
    CHECK(reports.count() == 0);

    memory_stream stuck{"", SIZE_MAX, true, 0};
    CHECK(times_out(1s, [&] { csp::io::writer(stuck).write("lost"); }));
    CHECK(reports.count("a writer was destroyed with 4 bytes") == 1);
  };
  CHECK_THROWS_WITH_AS(csp::simulate(1, body), doctest::Contains("with 4 bytes"),
                       csp::found_failure);
}

TEST_CASE("a deadline ends a loop of short-lived writers") {
  csp::simulate(1, [] {
    memory_stream target{"", SIZE_MAX, true, 100};
    CHECK(times_out(1s, [&] {
      for (int turn = 0; turn < 10; ++turn) {
        csp::io::writer(target).write("x");
        const csp::cancellation_shield shield;
        csp::sleep(400ms);
      }
    }));
    CHECK(target.text == "xxxx");
  });
}

TEST_CASE("a cancelled block's writer flushes, whether or not its buffer had to grow") {
  csp::simulate(1, [] {
    for (const std::size_t more : {3, 300}) {
      memory_stream target;
      CHECK(times_out(1s, [&] {
        csp::io::writer output(target);
        output.write("first");
        {
          const csp::cancellation_shield shield;
          csp::sleep(2s);
        }
        output.write(std::string(more, 'x'));
        csp::yield();
      }));
      CHECK(target.text.size() == 5 + more);
    }
  });
}

TEST_CASE("a writer that is written again after a failed flush flushes when it goes") {
  csp::simulate(1, [] {
    memory_stream target{"", SIZE_MAX, true, 0};
    {
      csp::io::writer output(target);
      output.write("one");
      CHECK(times_out(1s, [&] { output.flush(); }));
      target.room = SIZE_MAX;
      output.write("two");
    }
    CHECK(target.text == "onetwo");
  });
}

TEST_CASE("a writer that is made during clean-up has as little time as any other") {
  const auto body = [] {
    const captured_reports reports;
    memory_stream stuck{"", SIZE_MAX, true, 0};
    const auto start = csp::now();
    CHECK(times_out(1s, [&] {
      try {
        csp::sleep(1h);
      } catch (const csp::cancelled&) {
        csp::io::writer(stuck).write("goodbye");
        throw;
      }
    }));
    CHECK(csp::now() - start == 1100ms);
  };
  CHECK_THROWS_WITH_AS(csp::simulate(1, body), doctest::Contains("with 7 bytes"),
                       csp::found_failure);
}

TEST_CASE("a flush that fails in a writer's destructor is reported") {
  const captured_reports reports;
  csp::io::writer(csp::net::socket()).write("to a closed socket");
  CHECK(reports.count("Bad file descriptor") == 1);
}
