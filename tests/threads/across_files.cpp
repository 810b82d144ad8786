#include "request_context.hpp"
#include "support.hpp"

TEST_CASE("a whole program follows thread_locals into other files") {
  on_each_scheduler([] {
    run_crowd([](int index) {
      set_user_name(std::to_string(index));
      csp::sleep(100us);
      CHECK(user_name() == std::to_string(index));
    });
    run_crowd([](int index) {
      reply_buffer() = std::to_string(index);
      csp::sleep(100us);
      CHECK(reply_buffer() == std::to_string(index));
    });
    run_crowd([](int /*index*/) {
      const trace_span span("request");
      csp::sleep(100us);
      CHECK(open_spans() == 1);
    });
  });
}

TEST_CASE("a small value and a generator in another file cost no thread") {
  const auto pins = pins_during([] {
    run_crowd([](int index) {
      set_user_id(index);
      for (int i = 0; i < 5; ++i) csp::sleep(10us * roll_die());
      CHECK(user_id() == index);
    });
  });
  CHECK(pins == 0);
}
