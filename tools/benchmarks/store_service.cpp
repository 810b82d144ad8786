// One file of a service in which nearly every function parks. compile_cost.py compiles it, and
// nothing runs it.
#include <csp/csp.hpp>
#include <csp/io.hpp>
#include <csp/net.hpp>
#include <map>
#include <string>
#include <vector>

using namespace std::chrono_literals;

struct request {
  std::string verb, key, value;
  csp::chan<std::string> reply{1};
};

struct store {
  csp::chan<request> inbox{16};
  std::map<std::string, std::string> items;
  std::vector<csp::chan<std::string>> watchers;
  void notify(const std::string& key) {
    for (const auto& w : watchers) w >! key + " changed";
  }
  void run() {
    while (auto r = <! inbox) {
      if (r->verb == "GET") {
        auto it = items.find(r->key);
        r->reply >! (it == items.end() ? std::string("NONE") : it->second);
      } else if (r->verb == "SET") {
        items[r->key] = r->value;
        notify(r->key);
        r->reply >! std::string("OK");
      } else
        r->reply >! "ERROR " + r->verb;
    }
  }
  std::string ask(std::string verb, std::string key, std::string value = {}) {
    request r{std::move(verb), std::move(key), std::move(value)};
    auto reply = r.reply;
    inbox >! std::move(r);
    return *<! reply;
  }
};

std::vector<std::string> split(const std::string& line);

std::string get(store& s, const std::vector<std::string>& words) {
  if (words.size() != 2) return "ERROR";
  return "VALUE " + s.ask("GET", words[1], "");
}

std::string set(store& s, const std::vector<std::string>& words) {
  if (words.size() != 3) return "ERROR";
  const std::string old = s.ask("GET", words[1], "");
  if (old == words[2]) return "SAME";
  return s.ask("SET", words[1], words[2]);
}

std::string many(store& s, const std::vector<std::string>& words) {
  std::vector<std::string> answers(words.size());
  csp::with_scope([&](csp::scope& children) {
    for (std::size_t i = 1; i < words.size(); ++i)
      children.go([&, i] { answers[i] = s.ask("GET", words[i], ""); });
  });
  std::string all;
  for (const auto& a : answers) all += a + " ";
  return all;
}

std::string slow(store& s, const std::vector<std::string>& words) {
  try {
    return csp::with_timeout(100ms, [&] {
      csp::sleep(10ms);
      return get(s, words);
    });
  } catch (const csp::timed_out&) {
    return "TIMEOUT";
  }
}

std::string answer(store& s, const std::string& line) {
  const auto words = split(line);
  if (words.empty()) return "ERROR";
  if (words[0] == "GET") return get(s, words);
  if (words[0] == "SET") return set(s, words);
  if (words[0] == "MANY") return many(s, words);
  return slow(s, words);
}

void session(store& s, csp::net::socket client) {
  csp::io::reader in(client);
  while (auto line = in.read_line()) {
    const std::string out = answer(s, *line) + "\n";
    client.write(out.data(), out.size());
  }
}

void serve(csp::net::listener& l, csp::chan<int> stop) {
  store s;
  csp::with_scope([&](csp::scope& all) {
    all.go([&] { s.run(); });
    all.go([&] {
      for (;;) {
        auto c = l.accept();
        all.go([&s, c = std::move(c)]() mutable { session(s, std::move(c)); });
      }
    });
    <! stop;
    all.cancel();
  });
}

csp::task<void> start(csp::net::listener& l, csp::chan<int> stop) {
  return go [&l, stop] { serve(l, stop); };
}
