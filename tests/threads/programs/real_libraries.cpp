// Runs workloads of spdlog, SQLite and glog on threads, or with those threads as blocks that park
// in the libraries' callbacks. It prints what came of each, which must not depend on which.
#include <glog/logging.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>
#include <sqlite3.h>

#include <algorithm>
#include <atomic>
#include <csp/csp.hpp>
#include <functional>
#include <iostream>
#include <mutex>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

namespace {

bool uses_blocks = false;

void run_many(const std::function<void(int)>& work) {
  constexpr int count = 16;
  if (uses_blocks) {
    csp::with_scope([&](csp::scope& blocks) {
      for (int i = 0; i < count; ++i) blocks.go([&work, i] { work(i); });
    });
    return;
  }
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (int i = 0; i < count; ++i) threads.emplace_back(work, i);
  for (std::thread& each : threads) each.join();
}

/// Relies on its library's lock, as a callback may.
class transcript {
 public:
  void add(const std::string& line) {
    current_ = line;
    csp::sleep(50us);
    lines_.push_back(current_);
  }

  void print() {
    std::sort(lines_.begin(), lines_.end());
    for (const std::string& line : lines_) std::cout << line << '\n';
  }

 private:
  std::string current_;
  std::vector<std::string> lines_;
};

struct spdlog_sink : spdlog::sinks::base_sink<std::recursive_mutex> {
  void sink_it_(const spdlog::details::log_msg& message) override {
    spdlog::memory_buf_t text;
    formatter_->format(message, text);
    seen.add(std::string(text.data(), text.size() - 1));
  }
  void flush_() override { csp::yield(); }

  transcript seen;
};

void try_spdlog() {
  const auto sink = std::make_shared<spdlog_sink>();
  const auto logger = std::make_shared<spdlog::logger>("shared", sink);
  logger->set_pattern("%n %l %v");
  spdlog::register_logger(logger);
  run_many([](int id) {
    for (int i = 0; i < 10; ++i) {
      spdlog::get("shared")->info("{} {}", id, i);
      spdlog::apply_all([](const std::shared_ptr<spdlog::logger>& each) { each->flush(); });
      csp::yield();
    }
  });
  sink->seen.print();
}

void try_sqlite() {
  sqlite3* database = nullptr;
  sqlite3_open_v2(":memory:", &database, SQLITE_OPEN_READWRITE | SQLITE_OPEN_FULLMUTEX, nullptr);
  transcript seen;
  const auto slow = [](sqlite3_context* call, int /*count*/, sqlite3_value** arguments) {
    const int value = sqlite3_value_int(arguments[0]);
    static_cast<transcript*>(sqlite3_user_data(call))->add("row " + std::to_string(value));
    sqlite3_result_int(call, value);
  };
  sqlite3_create_function(database, "slow", 1, SQLITE_UTF8, &seen, slow, nullptr, nullptr);
  sqlite3_exec(database, "create table t(n integer primary key)", nullptr, nullptr, nullptr);
  std::atomic<int> failures{0};
  run_many([&](int id) {
    for (int i = 0; i < 10; ++i) {
      const std::string insertion =
          "insert into t values(slow(" + std::to_string(id * 10 + i) + "))";
      if (sqlite3_exec(database, insertion.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK)
        ++failures;
      csp::yield();
    }
  });
  seen.print();
  std::cout << sqlite3_total_changes(database) << " rows, " << failures << " failures\n";
  sqlite3_close(database);
}

struct glog_sink : google::LogSink {
  using LogSink::send;
  void send(google::LogSeverity /*severity*/, const char* /*path*/, const char* /*file*/,
            int /*line*/, const google::LogMessageTime& /*time*/, const char* text,
            std::size_t size) override {
    seen.add(std::string(text, size));
  }

  transcript seen;
};

void try_glog() {
  google::InitGoogleLogging("real_libraries");
  glog_sink sink;
  run_many([&](int id) {
    for (int i = 0; i < 10; ++i) {
      LOG_TO_SINK_BUT_NOT_TO_LOGFILE(&sink, INFO) << "message " << id << ' ' << i;
      csp::yield();
    }
  });
  sink.seen.print();
}

void try_all() {
  try_spdlog();
  try_sqlite();
  try_glog();
}

}  // namespace

int main(int /*count*/, char** arguments) {
  const std::string mode = arguments[1];
  uses_blocks = mode != "threads";
  if (mode == "simulation") {
    csp::simulate(1, &try_all);
  } else if (uses_blocks) {
    csp::take_blocking(csp::go(&try_all));
  } else {
    try_all();
  }
}
