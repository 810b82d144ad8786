// The whole service, over channels in place of sockets, in virtual time and under many schedules.
#include <chrono>
#include <csp/csp.hpp>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "server.hpp"
#include "stream.hpp"

namespace {

using namespace std::chrono_literals;

struct connection {
  csp::chan<std::string> requests;
  csp::chan<std::string> answers;

  void say(const std::string& request) const { requests >! request; }
  void expect(const std::string& wanted) const {
    const std::string answer = (<! answers).value_or("nothing");
    if (answer != wanted) throw std::runtime_error("expected " + wanted + ", got " + answer);
  }
  void ask(const std::string& request, const std::string& wanted) const {
    say(request);
    expect(wanted);
  }
};

class channel_stream final : public locks::stream {
 public:
  explicit channel_stream(connection ends) : ends_(std::move(ends)) {}
  ~channel_stream() override { csp::close(ends_.answers); }

  std::optional<std::string> read_line() override { return <! ends_.requests; }
  bool write_line(std::string line) override { return ends_.answers >! std::move(line); }

 private:
  connection ends_;
};

class channel_listener final : public locks::listener {
 public:
  std::unique_ptr<locks::stream> accept() override {
    const auto next = <! arrivals_;
    return next ? std::make_unique<channel_stream>(*next) : nullptr;
  }

  connection connect() const {
    const connection ends;
    arrivals_ >! ends;
    return ends;
  }
  void stop() const { csp::close(arrivals_); }

 private:
  csp::chan<connection> arrivals_;
};

void talk_to(const channel_listener& service) {
  const connection first = service.connect();
  const connection second = service.connect();
  first.ask("LOCK door 0", "OK");
  first.ask("LOCK door 0", "ERROR you hold it already");
  second.ask("UNLOCK door", "ERROR you do not hold it");
  second.ask("LOCK door soon", "ERROR wait from 0 to 65535 milliseconds");
  second.ask("LOCK door 60000", "BUSY");

  second.say("LOCK door 60000");
  csp::sleep(59s);
  first.ask("UNLOCK door", "OK");
  second.expect("OK");

  // Of several locks, a client gets the first that is free and no other.
  second.ask("LOCK hatch 0", "OK");
  first.ask("ANY 1000 door hatch", "BUSY");
  first.say("ANY 60000 door hatch");
  csp::sleep(1s);
  second.ask("UNLOCK hatch", "OK");
  first.expect("OK hatch");
  first.ask("UNLOCK hatch", "OK");
  first.ask("ANY 0",
            "ERROR say ANY MILLISECONDS NAME..., COUNT, LOCK NAME MILLISECONDS, UNLOCK NAME");

  // A client that goes loses its locks.
  second.ask("LOCK gate 0", "OK");
  first.ask("COUNT", "2");
  csp::close(second.requests);
  second.expect("nothing");
  first.ask("COUNT", "0");

  // Stopping ends a session that waits for a request, and one that waits for a lock.
  const connection third = service.connect();
  first.ask("LOCK door 0", "OK");
  third.say("LOCK door 60000");
  service.stop();
  first.expect("nothing");
  while (<! third.answers) {
  }
}

}  // namespace

int main() try {
  for (unsigned seed = 0; seed < 50; ++seed) {
    csp::simulate(seed, [] {
      channel_listener service;
      csp::with_scope([&](csp::scope& blocks) {
        blocks.go([&] { locks::serve(service); });
        talk_to(service);
      });
    });
  }
  std::cout << "passed\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
