// One client's conversation. Each request and each answer is a line.
//
//   LOCK NAME MILLISECONDS    OK, or BUSY if another client still has it after that long
//   UNLOCK NAME               OK
//   COUNT                     the number of locks in use
//
// Anything else gets ERROR and a reason. A client that goes loses its locks.
#ifndef LOCKS_SESSION_HPP
#define LOCKS_SESSION_HPP

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "lock_table.hpp"
#include "stream.hpp"

namespace locks {

class session {
 public:
  explicit session(lock_table& table) : table_(table) {}

  // Answers requests until the client goes.
  void run(stream& client);

 private:
  std::string answer(std::string_view request);
  std::string lock(const std::string& name, std::string_view milliseconds);
  std::string unlock(const std::string& name);

  lock_table& table_;
  std::map<std::string, std::unique_ptr<lock_table::lease>> held_;
};

}  // namespace locks

#endif
