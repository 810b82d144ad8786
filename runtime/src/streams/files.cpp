// Opening files and adopting descriptors, and copies that stay in the kernel.

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <limits>

#include <csp/io.hpp>

#include "io/owned_fd.hpp"
#include "net/socket_life.hpp"
#include "net/system_address.hpp"

namespace csp {
namespace detail {
namespace {

protocol kind_of(const struct stat& status) noexcept {
  const bool is_stored = S_ISREG(status.st_mode) || S_ISBLK(status.st_mode);
  return is_stored ? protocol::file : S_ISFIFO(status.st_mode) ? protocol::pipe : protocol::device;
}

int flags_for(file_mode mode, bool is_fifo) noexcept {
  // To have a FIFO open for reading too would hide that its reader is missing.
  const int both_ways = is_fifo ? O_WRONLY : O_RDWR;
  switch (mode) {
    case file_mode::open: return O_RDONLY;
    case file_mode::create: return both_ways | O_CREAT | O_TRUNC;
    case file_mode::update: return both_ways | O_CREAT;
    case file_mode::append: break;
  }
  return O_WRONLY | O_CREAT | O_APPEND;
}

/// Gives 0 or an errno.
int open_into(socket_handle& opened, const std::string& path, file_mode mode) {
  if (path.find('\0') != std::string::npos) return EINVAL;
  struct stat status{};
  const bool is_fifo =
      mode != file_mode::open && stat(path.c_str(), &status) == 0 && S_ISFIFO(status.st_mode);
  const int flags = flags_for(mode, is_fifo);
  // Without O_NONBLOCK it could wait for another program, where no cancellation reaches.
  owned_fd file(open(path.c_str(), flags | O_NONBLOCK | O_CLOEXEC | O_NOCTTY, 0666));
  if (!file) return (is_fifo && errno == ENXIO) || errno == EINTR ? EAGAIN : errno;
  if (fstat(file.get(), &status) != 0) return errno;
  if (S_ISDIR(status.st_mode)) return EISDIR;
  if (kind_of(status) == protocol::file) fcntl(file.get(), F_SETFL, flags);
  opened = adopt_socket(file.release(), kind_of(status));
  return 0;
}

io::descriptor duplicate(int standard) {
  const int copy = fcntl(standard, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (copy < 0) {
    throw std::system_error(system_error_code(),
                            "csp: duplicate descriptor " + std::to_string(standard));
  }
  return io::descriptor(copy);
}

}  // namespace

CSP_ENTRY_POINT socket_handle adopt_descriptor(int fd) {
  struct stat status{};
  const int error = fstat(fd, &status) != 0 ? errno : descriptor::at(fd).is_own() ? EBUSY : 0;
  if (error != 0) {
    throw std::system_error(system_error_code(error),
                            "csp: take over descriptor " + std::to_string(fd));
  }
  return adopt_socket(fd, kind_of(status));
}

CSP_ENTRY_POINT socket_handle open_file(const std::string& path, file_mode mode,
                                        std::error_code& error) {
  socket_handle opened;
  error = system_error_code(run_blocking([&] { return open_into(opened, path, mode); }));
  return opened;
}

CSP_ENTRY_POINT std::error_code sync_file(socket_id id) noexcept {
  const socket_use use(id);
  if (!use) return system_error_code(EBADF);
  return system_error_code(run_blocking([&] { return fsync(id.fd) == 0 ? 0 : errno; }));
}

std::int64_t checked_offset(std::uint64_t offset, std::size_t size) {
  constexpr std::uint64_t largest = std::numeric_limits<std::int64_t>::max();
  if (offset > largest || size > largest - offset)
    throw std::system_error(system_error_code(EINVAL), "csp: offset " + std::to_string(offset));
  return static_cast<std::int64_t>(offset);
}

CSP_ENTRY_POINT std::size_t copy_file_part(socket_id from, socket_id to) noexcept {
  constexpr std::size_t part = std::size_t{16} << 20U;
  const socket_use source(from);
  const socket_use target(to);
  if (!source || !target || source.record().has_unread()) return 0;
  const ssize_t count =
      run_blocking([&] { return copy_file_range(from.fd, nullptr, to.fd, nullptr, part, 0); });
  return count > 0 ? static_cast<std::size_t>(count) : 0;
}

CSP_ENTRY_POINT splice_pipe::splice_pipe(socket_id from, socket_id to) noexcept : from_(from) {
  constexpr int wanted = 1 << 20;  // The most that Linux allows by default.
  const socket_use source(from);
  // A pipe or a socket would hold a file's own pages, and so show changes made after the copy.
  const bool suits_both =
      from.kind != protocol::file && from.kind != protocol::device && to.kind != protocol::device;
  if (!suits_both || !source || source.record().has_unread() || is_simulating(this_thread()) ||
      pipe2(ends_, O_NONBLOCK | O_CLOEXEC) != 0)
    return;
  // That is refused to a user who has many pipes, whose small ones would be slower than a buffer.
  capacity_ = static_cast<std::size_t>(std::max(fcntl(ends_[1], F_SETPIPE_SZ, wanted), 0));
}

splice_pipe::~splice_pipe() {
  const owned_fd out(ends_[0]);
  const owned_fd in(ends_[1]);
  int left = 0;
  if (!out || ioctl(out.get(), FIONREAD, &left) != 0 || left == 0) return;
  try {
    std::string bytes(static_cast<std::size_t>(left), '\0');
    if (read(out.get(), bytes.data(), bytes.size()) != left)
      throw std::system_error(system_error_code(EIO), "csp: copy");
    unread(from_, bytes);
  } catch (const std::exception&) {
    close_socket(from_);  // To read on would skip those bytes unseen.
  }
}

}  // namespace detail

io::descriptor io::standard_input() { return detail::duplicate(STDIN_FILENO); }
io::descriptor io::standard_output() { return detail::duplicate(STDOUT_FILENO); }
io::descriptor io::standard_error() { return detail::duplicate(STDERR_FILENO); }

}  // namespace csp
