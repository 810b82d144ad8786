// A chat server: each room is a topic of one pub, and each client subscribes to one room.
//
//   chat_server PORT      listens on loopback; try `nc 127.0.0.1 PORT` in two terminals
//
// A line goes to everyone in the room. `/join ROOM` changes room and `/name NAME` changes name.
// An inbox is a sliding buffer, so a client that reads slowly misses old lines and delays nobody.
#include <array>
#include <csp/combinators/pub.hpp>
#include <csp/net.hpp>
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

// Empty when the client has gone, or has sent too long a line. `unread` holds what came after.
std::optional<std::string> read_line(const csp::net::socket& socket, std::string& unread) {
  while (unread.find('\n') == std::string::npos && unread.size() < longest_line) {
    std::array<char, 512> part{};
    std::error_code error;
    const std::size_t size = socket.read(part.data(), part.size(), error);
    if (size == 0) return std::nullopt;
    unread.append(part.data(), size);
  }
  const std::size_t end = unread.find('\n');
  if (end >= longest_line) return std::nullopt;
  std::string line = unread.substr(0, end);
  unread.erase(0, end + 1);
  if (!line.empty() && line.back() == '\r') line.pop_back();
  return line;
}

void listen_to(const chat& server, const csp::net::socket& socket,
               const csp::sender<message>& inbox, std::string name) {
  seat place(server, inbox);
  place.say("* " + name + " joined " + place.room());
  std::string unread;
  while (const auto line = read_line(socket, unread)) {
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
void attend(const chat& server, csp::net::socket socket, const std::string& name) {
  const csp::chan<message> inbox{csp::sliding(inbox_lines)};
  csp::with_scope([&](csp::scope& client) {
    const auto speaker = client.go([&] { speak_to(socket, inbox); });
    listen_to(server, socket, inbox, name);
    speaker.cancel();
  });
}

void serve(const front_door& door) {
  const chat server;
  csp::with_scope([&](csp::scope& clients) {
    int guests = 0;
    while (auto socket = door.next()) {
      clients.go(attend, std::cref(server), std::move(*socket), "guest" + std::to_string(++guests));
    }
    clients.cancel();
  });
  csp::close(server.said);
}

int main(int argc, char** argv) try {
  const auto port = argc == 2 ? parse_number(argv[1]) : std::nullopt;
  if (!port) {
    std::cerr << "usage: chat_server PORT\n";
    return 2;
  }
  const front_door door(*port);
  <!! go [&] { serve(door); };
  std::cout << "stopped\n";
} catch (const std::exception& error) {
  std::cerr << "chat_server: " << error.what() << '\n';
  return 1;
}
