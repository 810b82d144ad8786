// No block here calls a setter of <cfenv> ahead of its read, so only cspc can keep its flags.
#include <cfenv>
#include <functional>
#include <memory>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "arithmetic.hpp"
#include "support.hpp"

namespace floating_point_flags {

bool is_flag_set() { return std::fetestexcept(FE_DIVBYZERO) != 0; }

/// The flag must be clear at first, and after a park must be set only if this block raised it.
/// It is a macro so that each way to start a block has a root of its own.
#define KEEPS_OWN_FLAG(raises, read) \
  do {                               \
    CHECK_FALSE(read);               \
    if (raises) divide_by_zero();    \
    nap();                           \
    CHECK((read) == (raises));       \
  } while (false)

/// Runs `start(false)` and `start(true)`, which give tasks, on a thread whose own flag is set.
template <class Start>
void check_starts(Start start) {
  csp::simulate(0, [start] {
    // It reads no flags, so it leaves its own on the thread.
    csp::take(csp::go([] { divide_by_zero(); }));
    const auto raising = start(true);
    const auto other = start(false);
    csp::take(raising);
    csp::take(other);
  });
}

void by_name(bool raises) { KEEPS_OWN_FLAG(raises, is_flag_set()); }
void by_call(bool raises) { KEEPS_OWN_FLAG(raises, is_flag_set()); }
void by_pointer(bool raises, char /*unused*/) { KEEPS_OWN_FLAG(raises, is_flag_set()); }
void on_stack(bool raises) { KEEPS_OWN_FLAG(raises, is_flag_set()); }
void in_scope(bool raises) { KEEPS_OWN_FLAG(raises, is_flag_set()); }

struct job {
  void operator()(bool raises) const { KEEPS_OWN_FLAG(raises, is_flag_set()); }
  void run() const { KEEPS_OWN_FLAG(is_raising, is_flag_set()); }
  bool is_raising = false;
};

TEST_CASE("a block that reads the floating-point flags has its own, however it starts") {
  SUBCASE("braces") {
    check_starts([](bool raises) { return go { KEEPS_OWN_FLAG(raises, is_flag_set()); }; });
  }
  SUBCASE("a call") {
    check_starts([](bool raises) { return go by_call(raises); });
  }
  SUBCASE("a function") {
    check_starts([](bool raises) { return csp::go(by_name, raises); });
  }
  SUBCASE("a pointer") {
    check_starts([function = &by_pointer](bool raises) { return csp::go(function, raises, ' '); });
  }
  SUBCASE("a named lambda") {
    const auto body = [](bool raises) { KEEPS_OWN_FLAG(raises, is_flag_set()); };
    check_starts([=](bool raises) { return csp::go(body, raises); });
  }
  SUBCASE("an object") {
    check_starts([](bool raises) { return csp::go(job{}, raises); });
  }
  SUBCASE("a member") {
    check_starts([](bool raises) { return csp::go(&job::run, job{raises}); });
  }
  SUBCASE("a std::function") {
    const std::function<void(bool)> body = [](bool raises) {
      KEEPS_OWN_FLAG(raises, is_flag_set());
    };
    check_starts([=](bool raises) { return csp::go(body, raises); });
  }
  SUBCASE("on a stack") {
    check_starts([](bool raises) { return csp::go_stackful(on_stack, raises); });
  }
  SUBCASE("in a scope") {
    check_starts([](bool raises) {
      return go { csp::with_scope([=](csp::scope& blocks) { blocks.go(in_scope, raises); }); };
    });
  }
  SUBCASE("with no park") {
    check_starts([](bool /*raises*/) { return go { CHECK_FALSE(is_flag_set()); }; });
  }
}

struct sensor {
  virtual ~sensor() = default;
  [[nodiscard]] virtual bool is_set() const = 0;
};

struct flag_sensor : sensor {
  [[nodiscard]] bool is_set() const override { return is_flag_set(); }
};

bool is_set_in_saved_flags() {
  std::fexcept_t saved{};
  std::fegetexceptflag(&saved, FE_DIVBYZERO);
  return (saved & FE_DIVBYZERO) != 0;
}

TEST_CASE("a read of the floating-point flags is found wherever it is") {
  SUBCASE("behind a virtual call") {
    const std::shared_ptr<const sensor> any = std::make_shared<flag_sensor>();
    check_starts([=](bool raises) { return go { KEEPS_OWN_FLAG(raises, any->is_set()); }; });
  }
  SUBCASE("behind a std::function") {
    const std::function<bool(char)> read = [](char /*unused*/) { return is_flag_set(); };
    check_starts([=](bool raises) { return go { KEEPS_OWN_FLAG(raises, read(' ')); }; });
  }
  SUBCASE("in a blocking call") {
    check_starts([](bool raises) {
      return go { KEEPS_OWN_FLAG(raises, csp::run_blocking([] { return is_flag_set(); })); };
    });
  }
  SUBCASE("in fegetexceptflag") {
    check_starts(
        [](bool raises) { return go { KEEPS_OWN_FLAG(raises, is_set_in_saved_flags()); }; });
  }
#ifdef __SSE__
  SUBCASE("in an intrinsic") {
    check_starts([](bool raises) {
      return go { KEEPS_OWN_FLAG(raises, (_MM_GET_EXCEPTION_STATE() & _MM_EXCEPT_DIV_ZERO) != 0); };
    });
  }
#endif
}

bool is_set_for_root_or_callee() { return is_flag_set(); }

TEST_CASE("a function that some blocks start with keeps the flags of one that calls it") {
  check_starts([](bool /*raises*/) { return csp::go(is_set_for_root_or_callee); });
  check_starts(
      [](bool raises) { return go { KEEPS_OWN_FLAG(raises, is_set_for_root_or_callee()); }; });
}

constexpr bool is_set_if(bool reads) { return reads && is_flag_set(); }
static_assert(!is_set_if(false));

bool is_set_in_try_block() try { return is_flag_set(); } catch (...) {
  return false;
}

struct flag_sample {
  flag_sample() : is_set(is_set_if(true) && is_set_in_try_block()) {}
  bool is_set;
};

TEST_CASE("any form of function may read the floating-point flags") {
  check_starts([](bool raises) { return go { KEEPS_OWN_FLAG(raises, flag_sample().is_set); }; });
}

#if defined(__clang__) && defined(__x86_64__)
void under_pragma(bool raises) {
#pragma STDC FENV_ACCESS ON
  KEEPS_OWN_FLAG(raises, is_flag_set());
}

void under_pragma_and_shield(bool raises) noexcept {
#pragma STDC FENV_ACCESS ON
  KEEPS_OWN_FLAG(raises, is_flag_set());
}

TEST_CASE("a floating-point pragma stays at the start of its braces") {
  check_starts([](bool raises) { return go under_pragma(raises); });
  check_starts([](bool raises) { return go under_pragma_and_shield(raises); });
}
#endif

TEST_CASE("the floating-point flags follow a block between workers, and cost no thread") {
  const auto test = [] {
    // Not `run_crowd`, whose blocks would then own their environments in every other test too.
    csp::with_scope([](csp::scope& blocks) {
      for (int index = 0; index < crowd; ++index) {
        blocks.go([raises = index % 2 != 0] {
          KEEPS_OWN_FLAG(raises, is_flag_set());
          for (int round = 0; round < 5; ++round) {
            nap();
            CHECK(is_flag_set() == raises);
          }
        });
      }
    });
  };
  on_each_scheduler(test);
  CHECK(pins_during(test) == 0);
}

#undef KEEPS_OWN_FLAG

}  // namespace floating_point_flags
