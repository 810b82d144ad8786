#include "inspect/failures.hpp"

#include <exception>
#include <map>
#include <string_view>
#include <tuple>
#include <utility>

#include "base/report.hpp"
#include "base/sanitizers.hpp"
#include "block/ending.hpp"
#include "memory/memory_pool.hpp"

namespace csp::detail {

std::vector<untaken_failures> find_untaken_failures() {
  // The user's what() and destructor may use the pool, so they run after the walk.
  using error_list = std::vector<std::pair<site, std::exception_ptr>>;
  error_list errors;
  for_each_block(
      [](block& subject, void* into) {
        const site start = unpack(subject.start.load(std::memory_order_relaxed));
        if (std::exception_ptr error = unobserved_error(subject)) {
          static_cast<error_list*>(into)->emplace_back(start, std::move(error));
        }
      },
      &errors);

  std::map<std::tuple<std::string_view, int, std::string>, std::size_t> counts;
  for (auto& [start, error] : errors) {
    ++counts[{start.file, start.line, what_failed(error)}];
    drop_shared_exception(error);
  }
  std::vector<untaken_failures> found;
  found.reserve(counts.size());
  for (const auto& [key, count] : counts) {
    const auto& [file, line, what] = key;
    found.push_back(
        {site{file.data(), line}, what, count});  // NOLINT: the view is of a whole C string.
  }
  return found;
}

}  // namespace csp::detail
