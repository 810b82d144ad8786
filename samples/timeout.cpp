// A take with a time limit: alt! waits for the answer or the timeout, whichever comes first.
#include <csp/csp.hpp>
#include <iostream>
#include <string>

using namespace std::chrono_literals;

csp::task<std::string> look_up(std::chrono::milliseconds delay) {
  return go {
    csp::sleep(delay);
    return std::string("42");
  };
}

void ask(const char* who, std::chrono::milliseconds delay, std::chrono::milliseconds limit) {
  auto answer = look_up(delay);
  alt! {
    case (auto text = <! answer) {
      std::cout << who << " answered " << *text << '\n';
    }
    case (<! csp::timeout(limit)) {
      answer.cancel();
      std::cout << who << " gave no answer within " << limit.count() << " ms\n";
    }
  }
}

int main() {
  auto client = go {
    ask("the quick service", 20ms, 10s);
    ask("the slow service", 1h, 100ms);
  };
  <!! client;
}
