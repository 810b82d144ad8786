// What the service needs of a network. Nothing here says that a call may park, and nothing has to.
#ifndef LOCKS_STREAM_HPP
#define LOCKS_STREAM_HPP

#include <memory>
#include <optional>
#include <string>

namespace locks {

class stream {
 public:
  virtual ~stream() = default;

  // The next line without its ending, or nothing once the client has gone.
  virtual std::optional<std::string> read_line() = 0;
  // False if the client has gone.
  virtual bool write_line(std::string line) = 0;
};

class listener {
 public:
  virtual ~listener() = default;

  // The next client, or null when the service should stop.
  virtual std::unique_ptr<stream> accept() = 0;
};

}  // namespace locks

#endif
