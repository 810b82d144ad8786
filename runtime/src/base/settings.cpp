#include "base/settings.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "base/threads.hpp"

namespace csp {
namespace detail {
namespace {

constexpr unsigned default_extra_workers = 16;
constexpr std::size_t default_stack_size = std::size_t{256} << 10;

struct settings_lock : mutex {
  settings_lock() noexcept : mutex(lock_rank::leaf) {}
};

// A forked child keeps these.
settings configured;
std::optional<settings> in_use;

/// Empty if it is unset.
std::string_view environment_text(const char* name) noexcept {
  const char* set = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return set != nullptr ? set : "";
}

struct variable {
  const char* name;
  std::size_t least;
  std::size_t most;
  bool is_size;
  const char* expected;

  /// Zero if it is unset or empty.
  std::size_t read() const {
    const std::string_view text = environment_text(name);
    if (text.empty()) return 0;
    std::size_t number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    const std::string_view suffix = text.substr(static_cast<std::size_t>(end - text.data()));
    int shift = 0;
    if (is_size && (suffix == "K" || suffix == "k")) shift = 10;
    if (is_size && (suffix == "M" || suffix == "m")) shift = 20;
    if (error != std::errc() || (shift == 0 && !suffix.empty()) || number > most >> shift ||
        number << shift < least) {
      throw std::invalid_argument("csp: " + std::string(name) + " is \"" + std::string(text) +
                                  "\"; expected " + expected);
    }
    return number << shift;
  }

  std::size_t resolve(const char* field, std::size_t wanted) const {
    if (wanted == 0) return read();
    if (wanted < least || wanted > most) {
      throw std::invalid_argument("csp: settings::" + std::string(field) + " is " +
                                  std::to_string(wanted) + "; expected " + expected);
    }
    return wanted;
  }
};

settings resolve(const settings& wanted) {
  constexpr const char* count = "a whole number from 1 to 16384";
  constexpr variable workers{"CSP_WORKERS", 1, worker_limit, false, count};
  constexpr variable max_workers{"CSP_MAX_WORKERS", 1, thread_limit, false,
                                 "a whole number from 1 to 4194304"};
  constexpr variable extra_workers{"CSP_EXTRA_WORKERS", 0, worker_limit, false,
                                   "a whole number from 0 to 16384"};
  constexpr variable stack_size{"CSP_STACK_SIZE", min_stack_size, max_stack_size, true,
                                "a size from 16K to 1024M"};
  if (const std::string_view barrier = environment_text("CSP_MEMBARRIER");
      !is_membarrier_allowed() && barrier != "off") {
    throw std::invalid_argument("csp: CSP_MEMBARRIER is \"" + std::string(barrier) +
                                "\"; expected on or off");
  }
  if (const std::string_view action = deadlock_setting();
      !action.empty() && action != "report" && action != "abort") {
    throw std::invalid_argument("csp: CSP_ON_DEADLOCK is \"" + std::string(action) +
                                "\"; expected report or abort");
  }
  settings result;
  result.workers = static_cast<unsigned>(workers.resolve("workers", wanted.workers));
  result.max_workers =
      static_cast<unsigned>(max_workers.resolve("max_workers", wanted.max_workers));
  result.stack_size = stack_size.resolve("stack_size", wanted.stack_size);
  if (result.stack_size == 0) result.stack_size = default_stack_size;
  result.extra_workers =
      static_cast<unsigned>(extra_workers.resolve("extra_workers", wanted.extra_workers));
  if (result.workers == 0) {
    if (result.extra_workers == 0 && environment_text(extra_workers.name).empty())
      result.extra_workers = default_extra_workers;
    result.workers =
        std::min(usable_cpus(), result.max_workers != 0 ? result.max_workers : worker_limit);
  }
  if (result.max_workers == 0) result.max_workers = thread_limit;
  if (result.max_workers < result.workers) {
    throw std::invalid_argument("csp: CSP_MAX_WORKERS (" + std::to_string(result.max_workers) +
                                ") is less than CSP_WORKERS (" + std::to_string(result.workers) +
                                ")");
  }
  return result;
}

}  // namespace

bool is_membarrier_allowed() noexcept {
  const std::string_view wanted = environment_text("CSP_MEMBARRIER");
  return wanted.empty() || wanted == "on";
}

std::string_view deadlock_setting() noexcept { return environment_text("CSP_ON_DEADLOCK"); }

settings settings_in_use() {
  const mutex_guard guard(per_process<settings_lock>());
  if (!in_use) in_use = resolve(configured);
  return *in_use;
}

}  // namespace detail

void configure(const settings& wanted) {
  const detail::mutex_guard guard(detail::per_process<detail::settings_lock>());
  if (detail::in_use)
    throw std::logic_error("csp::configure must be called before the first block");
  detail::resolve(wanted);
  detail::configured = wanted;
}

settings current_settings() {
  const detail::mutex_guard guard(detail::per_process<detail::settings_lock>());
  return detail::in_use ? *detail::in_use : detail::resolve(detail::configured);
}

}  // namespace csp
