#include "lock_table.hpp"

namespace locks {

lock_table::lease::lease(lock_table& table, const std::string& name)
    : table_(table), name_(name), key_(table.join(name)) {}

lock_table::lease::~lease() {
  if (has_key_) key_.release();
  table_.leave(name_);
}

std::unique_ptr<lock_table::lease> lock_table::acquire(const std::string& name,
                                                       std::chrono::milliseconds patience) {
  // Made before the wait, so that a waiter who is cancelled leaves the table too.
  auto claim = std::make_unique<lease>(*this, name);
  claim->has_key_ = claim->key_.try_acquire_for(patience);
  return claim->has_key_ ? std::move(claim) : nullptr;
}

std::size_t lock_table::size() const {
  const std::lock_guard guard(mutex_);
  return entries_.size();
}

csp::semaphore lock_table::join(const std::string& name) {
  const std::lock_guard guard(mutex_);
  entry& lock = entries_[name];
  ++lock.users;
  return lock.key;
}

void lock_table::leave(const std::string& name) {
  const std::lock_guard guard(mutex_);
  const auto lock = entries_.find(name);
  if (--lock->second.users == 0) entries_.erase(lock);
}

}  // namespace locks
