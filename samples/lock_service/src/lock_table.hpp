#ifndef LOCKS_LOCK_TABLE_HPP
#define LOCKS_LOCK_TABLE_HPP

#include <chrono>
#include <csp/sync.hpp>
#include <cstddef>
#include <map>
#include <memory>
#include <mutex>
#include <string>

namespace locks {

// Locks by name. A lock exists only while someone holds it or waits for it.
class lock_table {
 public:
  // Holds its lock until it is destroyed, which must be before the table is.
  class lease {
   public:
    lease(lock_table& table, const std::string& name);
    lease(const lease&) = delete;
    lease& operator=(const lease&) = delete;
    ~lease();

    const std::string& name() const { return name_; }

   private:
    friend lock_table;

    lock_table& table_;
    std::string name_;
    csp::semaphore key_;
    bool has_key_ = false;
  };

  // Waits its turn, and gives null if that takes longer than `patience`.
  std::unique_ptr<lease> acquire(const std::string& name, std::chrono::milliseconds patience);

  std::size_t size() const;

 private:
  struct entry {
    csp::semaphore key{1};
    std::size_t users = 0;
  };

  csp::semaphore join(const std::string& name);
  void leave(const std::string& name);

  mutable std::mutex mutex_;  // never held across a park
  std::map<std::string, entry> entries_;
};

}  // namespace locks

#endif
