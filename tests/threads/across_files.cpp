#include "arithmetic.hpp"
#include "request_context.hpp"
#include "request_layer.hpp"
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

TEST_CASE("a thread_local is followed through a file that only passes the call on") {
  on_each_scheduler([] {
    run_crowd([](int index) {
      log_in(std::to_string(index));
      csp::sleep(100us);
      CHECK(who_is_logged_in() == std::to_string(index));
    });
    run_crowd([](int index) {
      start_reply(std::to_string(index));
      csp::sleep(100us);
      CHECK(reply_so_far() == std::to_string(index));
    });
    run_crowd([](int index) {
      std::string& reply = same_reply_buffer();
      reply = std::to_string(index);
      csp::sleep(100us);
      CHECK(reply == std::to_string(index));
    });
    run_crowd([](int /*index*/) {
      const traced_request request;
      csp::sleep(100us);
      CHECK(open_spans() == 1);
    });
  });
}

TEST_CASE("a thread_local is followed through another file's overrider and std::function") {
  on_each_scheduler([] {
    run_crowd([](int index) {
      default_authenticator().accept(std::to_string(index));
      csp::sleep(100us);
      CHECK(user_name() == std::to_string(index));
    });
    run_crowd([](int index) {
      login_hook()(index);
      csp::sleep(100us);
      CHECK(user_name() == std::to_string(index));
    });
  });
}

TEST_CASE(
    "a function that is done with other files' thread_locals when it returns costs no thread") {
  const auto pins = pins_during([] {
    run_crowd([](int index) {
      for (int i = 0; i < 5; ++i) {
        CHECK(whole_reply(std::to_string(index)) == std::to_string(index));
        CHECK(spans_in_a_request() == 1);
        csp::sleep(10us * (roll_two_dice() + roll_die()));
      }
    });
  });
  CHECK(pins == 0);
}

TEST_CASE("an address that another file keeps or throws stays good") {
  static notebook shared;
  on_each_scheduler([] {
    run_crowd([](int index) {
      start_reply(std::to_string(index));
      remember_for_later(index, reply_buffer());
      csp::sleep(100us);
      CHECK(recall(index) == std::to_string(index));
    });
    run_crowd([](int index) {
      start_reply(std::to_string(index));
      shared.remember(index, reply_buffer());
      csp::sleep(100us);
      CHECK(shared.recall(index) == std::to_string(index));
    });
    run_crowd([](int index) {
      try {
        throw_reply(std::to_string(index));
      } catch (const std::string_view& reply) {
        csp::sleep(100us);
        CHECK(reply == std::to_string(index));
      }
    });
  });
}

TEST_CASE("an address that another file only reads through costs no thread") {
  const auto pins = pins_during([] {
    run_crowd([](int index) {
      thread_local std::string draft;
      draft = std::to_string(index);
      const std::size_t length = length_of(draft);
      csp::sleep(100us);
      CHECK(length == std::to_string(index).size());
    });
  });
  CHECK(pins == 0);
}

TEST_CASE("two files' variables with the same name stay apart") {
  on_each_scheduler([] {
    run_crowd([](int index) {
      set_user_name(std::to_string(index));
      csp::sleep(100us);
      set_layer_name("layer");
      CHECK(user_name() == std::to_string(index));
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

TEST_CASE("a read of the floating-point flags is followed into another file") {
  csp::simulate(0, [] {
    // It reads no flags, so it leaves its own on the thread.
    csp::take(csp::go([] { divide_by_zero(); }));
    CHECK_FALSE(*csp::take(csp::go(starts_with_division_flag)));
    CHECK_FALSE(*csp::take(csp::go(division_flag_reader())));
    const auto check = [](bool raises) {
      if (raises) divide_by_zero();
      nap();
      CHECK(has_divided_by_zero() == raises);
    };
    const auto raising = csp::go(check, true);
    csp::take(csp::go(check, false));
    csp::take(raising);
  });
}
