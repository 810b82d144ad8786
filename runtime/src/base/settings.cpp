#include "base/settings.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "base/mutex.hpp"

namespace csp {
namespace detail {
namespace {

constexpr unsigned default_max_workers = 256;
constexpr std::size_t default_stack_size = std::size_t{256} << 10;

struct settings_state {
  mutex lock;
  settings wanted CSP_GUARDED_BY(lock);
  std::optional<settings> in_use CSP_GUARDED_BY(lock);
};

struct variable {
  const char* name;
  std::size_t least;
  std::size_t most;
  bool is_size;
  const char* expected;

  /// Zero if it is unset or empty.
  std::size_t read() const {
    const char* set = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
    const std::string_view text = set != nullptr ? set : "";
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
  constexpr variable max_workers{"CSP_MAX_WORKERS", 1, worker_limit, false, count};
  constexpr variable stack_size{"CSP_STACK_SIZE", min_stack_size, max_stack_size, true,
                                "a size from 16K to 1024M"};
  settings result;
  result.workers = static_cast<unsigned>(workers.resolve("workers", wanted.workers));
  result.max_workers =
      static_cast<unsigned>(max_workers.resolve("max_workers", wanted.max_workers));
  result.stack_size = stack_size.resolve("stack_size", wanted.stack_size);
  if (result.stack_size == 0) result.stack_size = default_stack_size;
  if (result.workers == 0) {
    result.workers =
        std::min(usable_cpus(), result.max_workers != 0 ? result.max_workers : worker_limit);
  }
  if (result.max_workers == 0) result.max_workers = std::max(default_max_workers, result.workers);
  if (result.max_workers < result.workers) {
    throw std::invalid_argument("csp: CSP_MAX_WORKERS (" + std::to_string(result.max_workers) +
                                ") is less than CSP_WORKERS (" + std::to_string(result.workers) +
                                ")");
  }
  return result;
}

}  // namespace

settings settings_in_use() {
  auto& state = immortal<settings_state>();
  const mutex_guard guard(state.lock);
  if (!state.in_use) state.in_use = resolve(state.wanted);
  return *state.in_use;
}

}  // namespace detail

void configure(const settings& wanted) {
  auto& state = detail::immortal<detail::settings_state>();
  const detail::mutex_guard guard(state.lock);
  if (state.in_use) throw std::logic_error("csp::configure must be called before the first block");
  detail::resolve(wanted);
  state.wanted = wanted;
}

settings current_settings() {
  auto& state = detail::immortal<detail::settings_state>();
  const detail::mutex_guard guard(state.lock);
  return state.in_use ? *state.in_use : detail::resolve(state.wanted);
}

}  // namespace csp
