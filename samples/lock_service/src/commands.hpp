// The protocol. Each request and each answer is a line.
//
//   LOCK NAME MILLISECONDS      OK, or BUSY if another client still has it after that long
//   ANY MILLISECONDS NAME...    OK and the name of the first that became free, or BUSY
//   UNLOCK NAME                 OK
//   COUNT                       the number of locks in use
//
// Anything else gets ERROR and a reason. A client that goes loses its locks.
#ifndef LOCKS_COMMANDS_HPP
#define LOCKS_COMMANDS_HPP

#include "lock_table.hpp"
#include "router.hpp"

namespace locks {

// The table must outlive the router.
router commands_for(lock_table& table);

}  // namespace locks

#endif
