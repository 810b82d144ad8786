// csp::explore: which schedules to try, and what to say of one that fails.

#include <atomic>
#include <cstdlib>
#include <stdexcept>

#include <csp/simulate.hpp>

#include "base/platform.hpp"
#include "base/report.hpp"
#include "explore/replay_token.hpp"
#include "explore/shrink.hpp"
#include "explore/trial.hpp"

namespace csp::detail {
namespace {

/// A uniform schedule comes first, and then one by priorities for a bug of each depth from 1 to 3.
constexpr std::size_t strategies_in_turn = 4;

/// How often a schedule is run again to show where a test stops being deterministic.
constexpr int looks_for_difference = 8;

struct told_trial {
  told_trial(const explored_body& body, const schedule& plan) {
    trial_options options;
    options.narration = &narration;
    result = run_trial(body, plan, options);
  }

  story narration;
  trial_result result;
};

std::string count_of_switches(std::uint64_t count) {
  return (count == 0 ? "no" : std::to_string(count)) +
         (count == 1 ? " forced switch" : " forced switches");
}

[[noreturn]] void throw_found(const std::string& message, const std::exception_ptr& cause) {
  if (!cause) throw found_failure(message);
  try {
    std::rethrow_exception(cause);
  } catch (...) {
    std::throw_with_nested(found_failure(message));
  }
}

[[noreturn]] void throw_story(const std::string& heading, const told_trial& told,
                              const std::string& token) {
  const std::uint64_t count = told.result.switch_count;
  throw_found(heading + told.result.failure->text + "\nThis schedule, with " +
                  count_of_switches(count) + (count == 0 ? "" : " (>)") + ", leads there:" +
                  told.narration.text() + "\nTo run it again: CSP_REPLAY=" + token,
              told.result.failure->error);
}

class exploration {
 public:
  exploration(const explored_body& body, std::size_t runs) : body_(body), runs_(runs) {}

  void search() {
    for (; run_ < runs_; ++run_) {
      const passed_run* const repeated = run_to_repeat();
      const schedule plan = repeated != nullptr ? repeated->plan : next_schedule();
      const trial_result result = run_trial(body_, plan);
      if (repeated != nullptr && result.fingerprint != repeated->fingerprint)
        throw_not_deterministic(plan, result);
      if (result.failure) throw_shrunk(plan, result);
      if (plan.how == strategy::uniform) expected_choices_ = result.choices;
      latest_ = {plan, result.fingerprint};
      if (run_ == 1) second_ = latest_;
    }
  }

 private:
  struct passed_run {
    schedule plan;
    std::uint64_t fingerprint = 0;
  };

  /// A few runs repeat an earlier one, to check that the test is deterministic. Never the first,
  /// which may differ by initialising statics.
  const passed_run* run_to_repeat() const noexcept {
    if (run_ < 2) return nullptr;
    if (run_ == runs_ - 1) return &second_;
    const bool is_power_of_two = (run_ & (run_ - 1)) == 0;
    return is_power_of_two ? &latest_ : nullptr;
  }

  schedule next_schedule() {
    const std::uint64_t seed = schedules_++;
    const std::uint64_t depth = seed % strategies_in_turn;
    if (depth == 0) return {strategy::uniform, seed, 0, 0, {}};
    return {strategy::priorities, seed, depth - 1, expected_choices_, {}};
  }

  [[noreturn]] void throw_shrunk(const schedule& plan, const trial_result& failed) const {
    trial_options recording;
    recording.most_switches = most_shrunk_switches;
    const trial_result again = run_trial(body_, plan, recording);
    const auto fails_alike = [&](const trial_result& other) {
      return other.failure && other.failure->signature == failed.failure->signature;
    };
    if (!fails_alike(again)) throw_not_deterministic(plan, failed);
    // Shrinking judges an endless run by a lower limit, so its result may not hold.
    for (const schedule& candidate : {shrink(body_, plan, again), plan}) {
      const told_trial told(body_, candidate);
      if (!fails_alike(told.result)) continue;
      if (run_trial(body_, candidate).fingerprint != told.result.fingerprint) break;
      throw_story(
          "csp: run " + std::to_string(run_ + 1) + " of " + std::to_string(runs_) + " failed: ",
          told, to_token({id_of(body_.call), candidate}));
    }
    throw_not_deterministic(plan, failed);
  }

  [[noreturn]] void throw_not_deterministic(const schedule& plan, const trial_result& seen) const {
    std::string message = "csp: the test at " + to_string(pack(body_.call)) +
                          " is not deterministic: one schedule gave two different runs.";
    const told_trial first(body_, plan);
    std::string difference;
    for (int look = 0; look < looks_for_difference && difference.empty(); ++look)
      difference = first.narration.first_difference(told_trial(body_, plan).narration);
    if (!difference.empty()) message += '\n' + difference;
    if (seen.failure) message += "\nOne run failed: " + seen.failure->text;
    message +=
        "\nLook for state that outlives a run, a real clock or thread, an unseeded generator, or "
        "an order that depends on addresses.";
    throw_found(message, seen.failure ? seen.failure->error : nullptr);
  }

  const explored_body& body_;
  const std::size_t runs_;
  std::size_t run_ = 0;
  std::uint64_t schedules_ = 0;
  std::uint64_t expected_choices_ = 0;
  passed_run latest_;
  passed_run second_;
};

std::atomic<bool> has_replayed{false};

void warn_at_exit_unless_replayed() {
  static std::atomic<bool> will_warn{false};
  if (will_warn.exchange(true)) return;
  static_cast<void>(std::atexit([] {
    if (has_replayed.load()) return;
    report(
        "CSP_REPLAY belongs to no csp::explore that ran. A token holds only while that call stays "
        "on its line");
  }));
}

void run_replay(const explored_body& body, const schedule& plan, const std::string& token) {
  has_replayed.store(true);
  const told_trial told(body, plan);
  if (told.result.failure) throw_story("csp: the replay failed: ", told, token);
  const bool fits =
      plan.how != strategy::switches_by_step || told.result.switch_count == plan.switches.size();
  report(("the test at " + to_string(pack(body.call)) + " passed the one schedule of CSP_REPLAY" +
          (fits ? "" : ", whose switches no longer fit it"))
             .c_str());
}

}  // namespace

CSP_ENTRY_POINT void explore(std::size_t runs, const explored_body& body) {
  // A negative count arrives as a huge one.
  if (runs == 0 || static_cast<std::ptrdiff_t>(runs) < 0)
    throw std::invalid_argument("csp: explore needs at least one run");
  if (const char* const token = secure_getenv("CSP_REPLAY"); token != nullptr && *token != '\0') {
    const replay wanted = from_token(token);
    if (wanted.call == id_of(body.call)) return run_replay(body, wanted.plan, token);
    warn_at_exit_unless_replayed();
  }
  exploration(body, runs).search();
}

}  // namespace csp::detail
