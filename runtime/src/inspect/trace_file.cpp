// Turns events into a slice for each time that a block ran, with an arrow from whoever woke it.

#include "inspect/trace_file.hpp"

#include <unistd.h>

#include <optional>
#include <unordered_map>

#include "base/report.hpp"
#include "block/claim.hpp"
#include "inspect/json.hpp"

namespace csp::detail {
namespace {

std::string microseconds(steady::duration length) {
  const auto nanoseconds = std::chrono::nanoseconds(length).count();
  return std::to_string(nanoseconds / 1000) + '.' +
         std::to_string(1000 + nanoseconds % 1000).substr(1);
}

std::string reason_for(const trace_event& last) {
  switch (last.step) {
    case trace_step::park:
      return "parked in " +
             std::string(name_of(static_cast<wait_kind>(last.parked_on), last.has_channel)) +
             " at " + to_string(last.parked_at);
    case trace_step::end: return "ended";
    default: return "gave way";
  }
}

class trace_printer {
 public:
  trace_printer(std::ostream& out, steady::time_point origin,
                const std::map<int, std::string>& thread_names)
      : out_(out), origin_(origin), thread_names_(thread_names) {
    for (const auto& [id, name] : thread_names) {
      print("M", "thread_name", id, origin_, R"("args": {"name": )" + json_string(name) + '}');
    }
  }

  void add(const trace_event& event) {
    const auto open = running_.find(event.thread_id);
    const slice* const current = open != running_.end() ? &open->second : nullptr;
    if (event.step == trace_step::wake) return note_wake(event, current);
    if (event.step == trace_step::resume) {
      if (current != nullptr) print_slice(*current, event, "gave way");
      return begin_slice(event);
    }
    if (current != nullptr && current->begin.subject == event.subject) {
      print_slice(*current, event, reason_for(event));
      running_.erase(open);
    }
    if (event.step == trace_step::end) blocks_.erase(event.subject);
  }

  void finish(const trace_event& last) {
    for (const auto& [id, open] : running_) print_slice(open, last, "still running");
  }

 private:
  struct wake_up {
    trace_event event;
    std::string by;
    bool from_block;
  };
  struct known_block {
    std::size_t number;
    std::optional<wake_up> woken;
  };
  struct slice {
    trace_event begin;
    std::size_t number;
    std::string woken_by;
  };

  known_block& known(const block* subject) {
    const auto [at, added] =
        blocks_.try_emplace(subject, known_block{block_count_ + 1, std::nullopt});
    block_count_ += added ? 1 : 0;
    return at->second;
  }

  void note_wake(const trace_event& event, const slice* waker) {
    const auto named = thread_names_.find(event.thread_id);
    const std::string thread =
        named != thread_names_.end() ? named->second : std::to_string(event.thread_id);
    known(event.subject).woken = wake_up{
        event, waker != nullptr ? "block " + std::to_string(waker->number) : "thread " + thread,
        waker != nullptr};
  }

  void begin_slice(const trace_event& event) {
    known_block& subject = known(event.subject);
    const std::optional<wake_up> woken = std::exchange(subject.woken, std::nullopt);
    running_[event.thread_id] = {event, subject.number, woken ? woken->by : ""};
    if (!woken) return;
    const trace_event& cause = woken->event;
    // An arrow must start in a slice.
    if (!woken->from_block) print("X", "wake", cause.thread_id, cause.time, R"("dur": 0.001)");
    const std::string id = R"("cat": "wake", "id": )" + std::to_string(++arrow_count_);
    print("s", "wake", cause.thread_id, cause.time, id);
    print("f", "wake", event.thread_id, event.time, id + R"(, "bp": "e")");
  }

  void print_slice(const slice& run, const trace_event& last, const std::string& then) {
    const std::string started = to_string(run.begin.start);
    const std::string* const name = last.subject == run.begin.subject ? last.name : run.begin.name;
    std::string rest = R"("dur": )" + microseconds(last.time - run.begin.time) +
                       R"(, "args": {"block": )" + std::to_string(run.number) + R"(, "started": )" +
                       json_string(started) + R"(, "then": )" + json_string(then);
    if (!run.woken_by.empty()) rest += R"(, "woken_by": )" + json_string(run.woken_by);
    print("X", name != nullptr ? *name : started, run.begin.thread_id, run.begin.time, rest + '}');
  }

  void print(const char* phase, const std::string& name, int thread_id, steady::time_point time,
             const std::string& rest) {
    out_ << std::exchange(separator_, ",\n") << R"({"ph": ")" << phase << R"(", "name": )"
         << json_string(name) << R"(, "pid": )" << process_id_ << R"(, "tid": )"
         << std::to_string(thread_id) << R"(, "ts": )" << microseconds(time - origin_) << ", "
         << rest << '}';
  }

  std::ostream& out_;
  const steady::time_point origin_;
  const std::map<int, std::string>& thread_names_;
  const std::string process_id_ = std::to_string(getpid());
  const char* separator_ = "\n";
  std::unordered_map<const block*, known_block> blocks_;
  std::map<int, slice> running_;  ///< By thread.
  std::size_t block_count_ = 0;
  std::size_t arrow_count_ = 0;
};

}  // namespace

void write_trace_events(std::ostream& out, const std::vector<trace_event>& events,
                        const std::map<int, std::string>& thread_names) {
  out << R"({"displayTimeUnit": "ns", "traceEvents": [)";
  if (!events.empty()) {
    trace_printer printer(out, events.front().time, thread_names);
    for (const trace_event& each : events) printer.add(each);
    printer.finish(events.back());
  }
  out << "\n]}\n";
}

}  // namespace csp::detail
