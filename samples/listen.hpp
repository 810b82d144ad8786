// What the servers share: a block for each client on loopback, until SIGINT or SIGTERM.
#ifndef SAMPLES_LISTEN_HPP
#define SAMPLES_LISTEN_HPP

#include <charconv>
#include <csp/net.hpp>
#include <iostream>

using namespace std::chrono_literals;  // NOLINT(google-global-names-in-headers)

inline std::optional<std::uint16_t> parse_number(std::string_view text) {
  std::uint16_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

inline void report(const std::exception_ptr& failure) try {
  std::rethrow_exception(failure);
} catch (const csp::timed_out&) {     // A client that stalls is no news.
} catch (const std::system_error&) {  // Nor is one that goes.
} catch (const std::exception& error) {
  std::cerr << error.what() + std::string("\n");
}

// Calls attend(socket) for each client. A signal cancels those calls, and it returns after them.
template <class Attend>
void serve(std::uint16_t port, const Attend& attend) {
  const auto stop = csp::signals({SIGINT, SIGTERM});
  const auto listener = csp::net::listen("127.0.0.1", port);
  std::cout << "listening on 127.0.0.1:" << listener.port() << '\n' << std::flush;
  csp::with_scope(csp::scope_options().on_failure(report), [&](csp::scope& clients) {
    clients.go([&] {
      if (<! stop) listener.close();
    });
    for (std::error_code error; error != std::errc::bad_file_descriptor;) {
      if (error) csp::sleep(100ms);  // Descriptors may have run out, and the client stays queued.
      csp::net::socket client = listener.accept(error);
      if (!error) clients.go([&attend, one = std::move(client)]() mutable { attend(one); });
    }
    clients.cancel();
  });
  std::cout << "stopped\n";
}

#endif
