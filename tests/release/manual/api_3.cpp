#include <csp/csp.hpp>
#include <iostream>
#include <thread>
using namespace std::chrono_literals;

int main() {
  csp::manual_scheduler frame_loop;
  frame_loop.go([] {
    csp::sleep(30ms);
    std::cout << "on the main thread\n";
  });
  while (auto next = frame_loop.run()) std::this_thread::sleep_until(*next);
}
