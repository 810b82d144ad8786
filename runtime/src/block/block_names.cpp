#include "block/block_names.hpp"

#include <unordered_map>

#include <csp/task.hpp>

#include "base/mutex.hpp"
#include "base/per_process.hpp"
#include "block/claim.hpp"

namespace csp::detail {
namespace {

struct name_table {
  mutex lock{lock_rank::leaf};
  std::unordered_map<const block*, std::string> names CSP_GUARDED_BY(lock);
};

}  // namespace

void set_name(block& target, std::string_view name) {
  auto& table = per_process<name_table>();
  const mutex_guard guard(table.lock);
  target.flags.fetch_or(flag::named, std::memory_order_relaxed);
  table.names[&target] = name;
}

std::string name_of(const block& subject) {
  if ((subject.flags.load(std::memory_order_relaxed) & flag::named) == 0) return {};
  auto& table = per_process<name_table>();
  const mutex_guard guard(table.lock);
  const auto found = table.names.find(&subject);
  return found != table.names.end() ? found->second : std::string();
}

void forget_name(const block& subject) noexcept {
  auto& table = per_process<name_table>();
  const mutex_guard guard(table.lock);
  table.names.erase(&subject);
}

}  // namespace csp::detail
