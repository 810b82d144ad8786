#ifndef LOCKS_SERVER_HPP
#define LOCKS_SERVER_HPP

#include "stream.hpp"

namespace locks {

// Gives each client a block. When the listener has no more, ends their sessions and returns.
void serve(listener& clients);

}  // namespace locks

#endif
