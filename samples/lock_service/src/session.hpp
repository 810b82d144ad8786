// One client's conversation, and the locks that it holds.
#ifndef LOCKS_SESSION_HPP
#define LOCKS_SESSION_HPP

#include <map>
#include <memory>
#include <string>

#include "lock_table.hpp"
#include "router.hpp"
#include "stream.hpp"

namespace locks {

class session {
 public:
  // Answers requests until the client goes.
  void run(stream& client, const router& commands);

  bool holds(const std::string& name) const { return held_.count(name) != 0; }
  // Gives the name of the lock.
  const std::string& keep(std::unique_ptr<lock_table::lease> lease);
  // False if the client does not hold it.
  bool release(const std::string& name) { return held_.erase(name) != 0; }

 private:
  std::map<std::string, std::unique_ptr<lock_table::lease>> held_;
};

}  // namespace locks

#endif
