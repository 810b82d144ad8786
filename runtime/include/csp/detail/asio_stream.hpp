#ifndef CSP_DETAIL_ASIO_STREAM_HPP
#define CSP_DETAIL_ASIO_STREAM_HPP

// Makes a stream meet Asio's SyncReadStream and SyncWriteStream, which Beast's functions take. No
// header of Boost's is included: its names are found through the templates' arguments.

#include <cstddef>
#include <string>
#include <string_view>
#include <system_error>
#include <type_traits>
#include <utility>

#include <csp/detail/traits.hpp>

namespace boost::asio::error {
/// Leads argument-dependent lookup to Asio's make_error_code().
struct csp_lookup_tag {};
}  // namespace boost::asio::error

namespace csp::detail {

// Each converts to the one of Asio's enumerations that has such an error.

struct asio_end_of_stream : boost::asio::error::csp_lookup_tag {
  template <class Errors, Errors Error = Errors::eof>
  operator Errors() const noexcept {
    return Error;
  }
};

struct asio_system_error : boost::asio::error::csp_lookup_tag {
  template <class Errors, Errors Error = Errors::connection_reset>
  operator Errors() const noexcept {
    return Error;
  }
};

/// `Postponed` keeps the lookup from happening before Asio has been included.
template <class Error, class Postponed>
auto asio_error_code() {
  return make_error_code(std::enable_if_t<!std::is_void_v<Postponed>, Error>{});
}

template <class BoostCategory>
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): a category is never deleted.
class boost_category final : public BoostCategory {
 public:
  explicit boost_category(const std::error_category& original) : original_(original) {}
  const char* name() const noexcept override { return original_.name(); }
  std::string message(int code) const override { return original_.message(code); }

 private:
  const std::error_category& original_;
};

template <class Buffers>
using buffer_iterator = decltype(std::declval<const Buffers&>().begin());

/// Calls `visit` with each buffer that is not empty, until it gives false.
template <class Buffers, class Visit>
void visit_buffers(const Buffers& buffers, Visit visit) {
  if constexpr (supports<buffer_iterator, Buffers>) {
    for (const auto& each : buffers) {
      if (each.size() != 0 && !visit(each)) return;
    }
  } else if (buffers.size() != 0) {
    visit(buffers);
  }
}

/// What to write in one call: a large buffer as it is, or small ones joined in `room`.
template <class Buffers>
std::string_view gather(const Buffers& buffers, std::string& room) {
  constexpr std::size_t most = 16384;  // One TLS record.
  std::string_view large;
  detail::visit_buffers(buffers, [&](const auto& each) {
    const std::string_view bytes(static_cast<const char*>(each.data()), each.size());
    if (room.empty() && bytes.size() >= most) {
      large = bytes;
      return false;
    }
    if (room.empty()) room.reserve(512);  // Most headers, which come in many small buffers.
    room += bytes.substr(0, most - room.size());
    return room.size() < most;
  });
  return room.empty() ? large : room;
}

/// `Stream` has read() and write_some() with a std::error_code, whose categories are the system's
/// and at most one other.
template <class Stream>
class asio_stream {
 public:
  template <class Buffers, class ErrorCode, class = decltype(std::declval<ErrorCode>().failed())>
  std::size_t read_some(const Buffers& buffers, ErrorCode& error) const {
    void* data = nullptr;
    std::size_t size = 0;
    detail::visit_buffers(buffers, [&](const auto& first) {
      data = first.data();
      size = first.size();
      return false;
    });
    std::error_code failure;
    const std::size_t count = static_cast<const Stream&>(*this).read(data, size, failure);
    convert(failure, error);
    if (count == 0 && size != 0 && !failure) error = asio_error_code<asio_end_of_stream, Buffers>();
    return count;
  }

  template <class Buffers, class ErrorCode, class = decltype(std::declval<ErrorCode>().failed())>
  std::size_t write_some(const Buffers& buffers, ErrorCode& error) const {
    std::string room;
    const std::string_view bytes = detail::gather(buffers, room);
    std::error_code failure;
    const std::size_t count =
        static_cast<const Stream&>(*this).write_some(bytes.data(), bytes.size(), failure);
    convert(failure, error);
    return count;
  }

  template <class Buffers>
  std::size_t read_some(const Buffers& buffers) const {
    decltype(asio_error_code<asio_end_of_stream, Buffers>()) error;
    const std::size_t count = read_some(buffers, error);
    if (error) throw std::system_error(error, "csp: read");
    return count;
  }

  template <class Buffers>
  std::size_t write_some(const Buffers& buffers) const {
    decltype(asio_error_code<asio_end_of_stream, Buffers>()) error;
    const std::size_t count = write_some(buffers, error);
    if (error) throw std::system_error(error, "csp: write");
    return count;
  }

 private:
  friend Stream;
  asio_stream() = default;

  template <class ErrorCode>
  static void convert(std::error_code from, ErrorCode& to) {
    if (!from) return to.clear();
    if (from.category() == std::system_category())
      return to.assign(from.value(), asio_error_code<asio_system_error, ErrorCode>().category());
    static const boost_category<remove_cvref_t<decltype(to.category())>> other(from.category());
    to.assign(from.value(), other);
  }
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_ASIO_STREAM_HPP
