// Each thread appends to a chunk of its own, and swaps a full one for the oldest that no thread
// holds. Only that swap takes the lock, and so does a reader, who sees each chunk up to its count.

#include "inspect/trace.hpp"

#include <pthread.h>
#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <set>

#include "base/mutex.hpp"
#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/claim.hpp"
#include "inspect/trace_file.hpp"
#include "thread/thread_state.hpp"
#include "thread/watched_block.hpp"

namespace csp::detail {

struct trace_chunk {
  std::atomic<std::size_t> count{0};
  bool is_held = false;
  std::array<trace_event, 256> events;
};

namespace {

constexpr std::size_t chunk_count = 1024;
constexpr std::size_t most_names = 16'384;
constexpr std::size_t longest_name = 128;

class recorder {
 public:
  explicit recorder(const char* path) : path_(std::filesystem::absolute(path)) {}

  void add(thread_state& self, const trace_event& event) {
    if (self.inspection.trace == nullptr ||
        self.inspection.trace->count == self.inspection.trace->events.size())
      swap_chunk(self);
    if (self.inspection.trace == nullptr) return;
    const std::size_t index = self.inspection.trace->count;
    if (index == 0 || self.inspection.trace->events[index - 1].thread_id != event.thread_id)
      name_thread(event.thread_id);
    self.inspection.trace->events[index] = event;
    self.inspection.trace->count.store(index + 1, std::memory_order_release);
  }

  const std::string* keep_name(std::string name) {
    if (name.empty()) return nullptr;
    name.resize(std::min(name.size(), longest_name));
    const mutex_guard guard(lock_);
    const auto kept = names_.size() < most_names ? names_.insert(name).first : names_.find(name);
    return kept != names_.end() ? &*kept : nullptr;
  }

  /// False if it could not. A regular file is replaced whole or not at all.
  bool write() {
    namespace fs = std::filesystem;
    const mutex_guard writing(file_lock_);
    std::error_code error;
    const fs::file_status target = fs::symlink_status(path_, error);
    const bool is_replaced = !fs::exists(target) || fs::is_regular_file(target);
    const fs::path written = is_replaced ? fs::path(path_).concat(".part") : path_;
    std::ofstream out(written);
    write_to(out);
    out.close();
    if (!is_replaced) return out.good();
    if (out) fs::rename(written, path_, error);
    const bool succeeded = out && !error;
    fs::remove(written, error);
    return succeeded;
  }

  const std::filesystem::path& path() const noexcept { return path_; }

 private:
  void swap_chunk(thread_state& self) noexcept {
    const mutex_guard guard(lock_);
    if (self.inspection.trace != nullptr)
      std::exchange(self.inspection.trace, nullptr)->is_held = false;
    for (std::size_t tried = 0; tried < chunk_count && self.inspection.trace == nullptr; ++tried) {
      trace_chunk& oldest = chunks_[next_chunk_++ % chunk_count];
      if (std::exchange(oldest.is_held, true)) continue;
      if (oldest.count != 0)
        whole_since_ = std::max(whole_since_, oldest.events[oldest.count - 1].time);
      oldest.count = 0;
      self.inspection.trace = &oldest;
    }
  }

  void name_thread(int id) {
    char name[16] = {};
    prctl(PR_GET_NAME, name);
    const mutex_guard guard(lock_);
    if (thread_names_.size() < most_names) thread_names_[id] = name;
  }

  void write_to(std::ostream& out) {
    std::vector<trace_event> events;
    std::map<int, std::string> thread_names;
    {
      const mutex_guard guard(lock_);
      thread_names = thread_names_;
      for (trace_chunk& chunk : chunks_) {
        const std::size_t count = chunk.count.load(std::memory_order_acquire);
        std::copy_if(chunk.events.data(), chunk.events.data() + count, std::back_inserter(events),
                     [since = whole_since_](const trace_event& each) { return each.time > since; });
      }
    }
    std::sort(events.begin(), events.end(),
              [](const trace_event& a, const trace_event& b) { return a.time < b.time; });
    write_trace_events(out, events, thread_names);
  }

  const std::filesystem::path path_;
  mutex file_lock_{lock_rank::unpooled_blocks};
  mutex lock_{lock_rank::leaf};
  std::array<trace_chunk, chunk_count> chunks_;
  std::size_t next_chunk_ CSP_GUARDED_BY(lock_) = 0;
  /// Some events up to this time have been overwritten.
  steady::time_point whole_since_ CSP_GUARDED_BY(lock_);
  std::set<std::string> names_ CSP_GUARDED_BY(lock_);
  std::map<int, std::string> thread_names_ CSP_GUARDED_BY(lock_);
};

/// Set before `tracing`, and never freed.
std::atomic<recorder*> the_recorder{nullptr};

/// No two events of a thread have one time, so that sorting keeps their order.
steady::time_point later_than_last(const thread_state& self) noexcept {
  const steady::time_point now = steady::now();
  const std::size_t count =
      self.inspection.trace != nullptr ? self.inspection.trace->count.load() : 0;
  return count == 0
             ? now
             : std::max(now, self.inspection.trace->events[count - 1].time + steady::duration(1));
}

void start_tracing() noexcept {
  const char* const path = secure_getenv("CSP_TRACE");
  if (path == nullptr || *path == '\0') return;
  try {
    const hidden_from_tsan hidden;
    the_recorder = new recorder(path);
  } catch (const std::exception&) {
    return report("the trace that CSP_TRACE asks for could not be started");
  }
  pthread_atfork(nullptr, nullptr, [] {
    tracing = needs_annotations();
    the_recorder = nullptr;
  });
  static_cast<void>(std::atexit(&write_trace));
  disable_thread_slots();  // The quickest paths need one, and record nothing.
  tracing = true;
}

}  // namespace

std::atomic<bool> tracing{false};

void start_tracing_if_asked() noexcept {
  if (needs_annotations()) {
    disable_thread_slots();
    tracing = true;
  }
  static std::atomic<bool> has_asked{false};
  if (!has_asked.load() && !has_asked.exchange(true)) start_tracing();
}

void trace(trace_step step, block& subject) noexcept {
  if (needs_annotations() && step == trace_step::wake) annotate_release(&subject);
  if (needs_annotations() && step == trace_step::end) watched_block::note_end(subject);
  recorder* const into = the_recorder.load();
  if (into == nullptr) return;
  const hidden_from_tsan hidden;
  thread_state& self = this_thread();
  const std::uintptr_t target = subject.parked_on().load(std::memory_order_relaxed);
  try {
    into->add(self, {later_than_last(self), &subject, subject.start.load(std::memory_order_relaxed),
                     packed_site{subject.parked_at().load(std::memory_order_relaxed)},
                     into->keep_name(name_of(subject)), self.inspection.system_id, step,
                     static_cast<std::uint8_t>(target & wait_kind_mask), channel_in(target) != 0});
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): only this event is lost.
  }
}

void write_trace() noexcept {
  if (the_recorder.load() == nullptr) return;
  const hidden_from_tsan hidden;
  recorder& from = *the_recorder.load();
  try {
    if (!from.write())
      report(("cannot write the trace to " + from.path().string() + " (CSP_TRACE)").c_str());
  } catch (const std::bad_alloc&) {
    report("no memory to write the trace");
  }
}

}  // namespace csp::detail
