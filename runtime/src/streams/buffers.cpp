// The parts of readers and writers that do not depend on their stream.

#include <csp/detail/cleanup.hpp>
#include <csp/errors.hpp>
#include <csp/io/reader.hpp>
#include <csp/io/writer.hpp>

namespace csp::detail {
namespace {

constexpr std::size_t first_buffer_size = 512;  // All that an idle connection costs.
constexpr std::size_t usual_buffer_size = 65536;

}  // namespace

std::string read_buffer::take(std::size_t count) {
  if (count <= usual_buffer_size || count < storage_.size() / 2) {
    std::string taken(data(), count);
    consume(count);
    return taken;
  }
  // Most of a large buffer is handed over as it is.
  std::string taken(bytes().substr(count));
  taken.swap(storage_);
  taken.resize(begin_ + count);
  taken.erase(0, begin_);
  begin_ = 0;
  end_ = storage_.size();
  return taken;
}

void read_buffer::put_back(std::string_view bytes) {
  storage_.replace(0, begin_, bytes);
  end_ = bytes.size() + size();
  begin_ = 0;
}

std::size_t read_buffer::make_room(std::size_t most) {
  const std::size_t held = size();
  const bool was_filled = end_ == storage_.size();
  std::size_t capacity = std::max(storage_.size(), first_buffer_size);
  if (was_filled && !storage_.empty()) {
    if (capacity < usual_buffer_size) {
      capacity = std::min(8 * capacity, usual_buffer_size);
    } else if (held > capacity / 2) {
      capacity = std::max({capacity, held + 1, std::min(2 * capacity, most)});
    }
  }
  if (held == 0) capacity = std::min(capacity, usual_buffer_size);

  if (capacity != storage_.size()) {
    std::string resized;
    resized.reserve(capacity);
    resized.append(bytes()).resize(capacity);
    storage_.swap(resized);
  } else if (was_filled || held == 0) {
    std::memmove(storage_.data(), data(), held);
  } else {
    return capacity - end_;
  }
  begin_ = 0;
  end_ = held;
  return capacity - end_;
}

void throw_limit_exceeded(const char* what, std::size_t limit) {
  throw io::limit_exceeded(std::string("csp: ") + what + " is longer than the reader's limit of " +
                           std::to_string(limit) + " bytes");
}

void throw_unexpected_end(std::size_t had, std::size_t wanted) {
  throw io::unexpected_end("csp: the stream ended after " + std::to_string(had) + " of " +
                           std::to_string(wanted) + " bytes");
}

void throw_unflushed(std::size_t count, const std::exception& reason) {
  throw std::runtime_error("csp: a writer was destroyed with " + std::to_string(count) +
                           " bytes that it could not flush (" + reason.what() + ")");
}

void run_cleanup(cleanup& work) noexcept {
  try {
    work.clean_up();
  } catch (const cancelled&) {
    // The cancellation lasts, so the block's next park throws it again.
  } catch (...) {
    report_unhandled(std::current_exception(), {});
  }
}

}  // namespace csp::detail
