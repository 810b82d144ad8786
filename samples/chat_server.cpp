// A chat server: each room is a topic of one pub, and each client subscribes to one room.
//
//   chat_server PORT      listens on loopback; try `nc 127.0.0.1 PORT` in two terminals
//
// A line goes to everyone in the room. `/join ROOM` changes room and `/name NAME` changes name.
// An inbox is a sliding buffer, so a client that reads slowly misses old lines and delays nobody.
#include <atomic>
#include <csp/combinators/pub.hpp>
#include <csp/io.hpp>
#include <iostream>
#include <string>

#include "listen.hpp"

constexpr std::size_t inbox_lines = 64;
constexpr std::size_t longest_line = 4096;

struct message {
  std::string room;
  std::string line;
};

struct chat {
  csp::chan<message> said;
  csp::pub<message, std::string> rooms{said, [](const message& m) { return m.room; }};
};

// Keeps an inbox subscribed to one room at a time.
class seat {
 public:
  seat(const chat& server, csp::sender<message> inbox) : server_(server), inbox_(std::move(inbox)) {
    server_.rooms.sub(room_, inbox_);
  }
  seat(const seat&) = delete;
  seat& operator=(const seat&) = delete;
  ~seat() { server_.rooms.unsub(room_, inbox_); }

  void move_to(const std::string& room) {
    server_.rooms.unsub(room_, inbox_);
    room_ = room;
    server_.rooms.sub(room_, inbox_);
  }
  void say(const std::string& text) const { server_.said >! {room_, text + '\n'}; }
  const std::string& room() const { return room_; }

 private:
  const chat& server_;
  csp::sender<message> inbox_;
  std::string room_ = "lobby";
};

// Empty when the client has gone, or has sent too long a line.
std::optional<std::string> next_line(csp::io::reader<const csp::net::socket&>& input) {
  try {
    return input.read_line();
  } catch (const std::exception&) {
    return std::nullopt;
  }
}

void listen_to(const chat& server, const csp::net::socket& socket,
               const csp::sender<message>& inbox, std::string name) {
  seat place(server, inbox);
  place.say("* " + name + " joined " + place.room());
  csp::io::reader input(socket, longest_line);
  while (const auto line = next_line(input)) {
    if (line->rfind("/join ", 0) == 0) {
      place.move_to(line->substr(6));
      place.say("* " + name + " joined " + place.room());
    } else if (line->rfind("/name ", 0) == 0) {
      place.say("* " + name + " is now " + line->substr(6));
      name = line->substr(6);
    } else {
      place.say(name + ": " + *line);
    }
  }
  place.say("* " + name + " left");
}

void speak_to(const csp::net::socket& socket, const csp::receiver<message>& inbox) {
  for (const message& next : inbox) {
    std::error_code error;
    socket.write(next.line.data(), next.line.size(), error);
    if (error) return;
  }
}

// The scope ends both blocks before the socket goes, also when this block is cancelled.
void attend(const chat& server, const csp::net::socket& socket, const std::string& name) {
  const csp::chan<message> inbox{csp::sliding(inbox_lines)};
  csp::with_scope([&](csp::scope& client) {
    const auto speaker = client.go([&] { speak_to(socket, inbox); });
    listen_to(server, socket, inbox, name);
    speaker.cancel();
  });
}

int main(int argc, char** argv) try {
  const auto port = argc == 2 ? parse_number(argv[1]) : std::nullopt;
  if (!port) {
    std::cerr << "usage: chat_server PORT\n";
    return 2;
  }
  const chat server;
  std::atomic<int> guests{0};
  <!! go [&] {
    serve(*port, [&](const csp::net::socket& socket) {
      attend(server, socket, "guest" + std::to_string(++guests));
    });
  };
  csp::close(server.said);
} catch (const std::exception& error) {
  std::cerr << "chat_server: " << error.what() << '\n';
  return 1;
}
