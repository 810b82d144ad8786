// Replays scripts whose answers were recorded from core.async 1.5.648 by record_core_async.clj,
// which describes the format.
#include <algorithm>
#include <array>
#include <csp/combinators.hpp>
#include <csp/extra_buffers.hpp>
#include <csp/transform.hpp>
#include <fstream>
#include <optional>
#include <sstream>

#include "support.hpp"

namespace {

namespace xf = csp::xf;

int as_digits(const std::vector<int>& values) {
  int number = 0;
  for (const int value : values) number = 10 * number + value;
  return number;
}

std::vector<int> repeated(int value) {
  std::vector<int> copies(static_cast<std::size_t>(value % 3), value);
  return copies;
}

std::string look(const csp::receiver<int>& port) {
  const auto outcome = csp::alts(port, csp::otherwise);
  if (outcome.index() == 1) return "none";
  return std::get<0>(outcome) ? std::to_string(*std::get<0>(outcome)) : "closed";
}

std::string look_through(const csp::receiver<int>& port) {
  std::vector<int> values;
  while (const auto value = csp::poll(port)) values.push_back(*value);
  std::sort(values.begin(), values.end());
  std::string seen;
  for (const int value : values) seen += std::to_string(value) + ',';
  return seen + look(port);
}

class rig {
 public:
  explicit rig(const std::string& kind) {
    for (std::size_t i = 0; i < 3; ++i) {
      const csp::chan<int> in(2);
      const csp::chan<int> out(kind.find("-tight") == std::string::npos ? 100 : 1);
      feed_.at(i) = in;
      ins_.emplace_back(in);
      outs_.at(i) = out;
      results_.at(i) = out;
    }
    if (!build_combinator(kind) && !build_hub(kind)) build_channel(kind);
  }

  std::string perform(const std::string& verb, std::size_t channel, int number) {
    if (verb == "offer") return csp::offer(feed_.at(channel), number) ? "yes" : "no";
    if (verb == "poll") return look(results_.at(channel));
    if (verb == "drain") return look_through(results_.at(channel));
    if (verb == "steal") return look(ins_.at(channel));
    command(verb, channel, number);
    return "-";
  }

  // Closes the inputs and reads the outputs dry, after which no block may be left.
  void wind_down() {
    for (const auto& in : feed_) csp::close(in);
    mix_.reset();
    for (int round = 0; round < 40; ++round) {
      for (const auto& out : results_) csp::poll(out);
      settle();
    }
  }

 private:
  bool build_combinator(const std::string& kind) {
    const csp::receiver<int>& in = ins_[0];
    const auto stage = xf::filter([](int n) { return n % 2 == 1; }) |
                       xf::flat_map([](int n) { return std::array<int, 2>{n, 10 * n}; });
    const auto add_up_to_twenty = [](int sum, int n) -> csp::reduction<int> {
      return sum + n > 20 ? csp::reduced(sum + n) : sum + n;
    };
    if (kind == "pipe-tight") {
      csp::pipe(in, outs_[0]);
    } else if (kind == "pipe-open-tight") {
      csp::pipe(in, outs_[0], csp::on_end::keep_open);
    } else if (kind == "merge") {
      results_[0] = csp::merge(ins_, 100);
    } else if (kind == "split") {
      const auto halves = csp::split([](int n) { return n % 2 == 0; }, in, 1, 1);
      results_ = {halves.matching, halves.rest, results_[2]};
    } else if (kind == "map") {
      const auto combine = [](int a, int b, int c) { return as_digits({a, b, c}); };
      results_[0] = csp::map(combine, in, ins_[1], ins_[2]);
    } else if (kind == "map-all") {
      results_[0] = csp::map_all(as_digits, ins_, 1);
    } else if (kind == "take-n") {
      results_[0] = csp::take_n(3, in);
    } else if (kind == "reduce") {
      results_[0] = csp::reduce(add_up_to_twenty, 0, in);
    } else if (kind == "onto-chan-tight") {
      csp::onto_chan(outs_[0], {1, 2, 3, 4});
    } else if (kind == "to-chan") {
      results_[0] = csp::to_chan({1, 2, 3, 4});
    } else if (kind == "pipeline") {
      csp::pipeline(2, outs_[0], stage, in);
    } else if (kind == "pipeline-async") {
      const auto begin = [](int n, csp::sender<int> out) { csp::onto_chan(out, repeated(n)); };
      csp::pipeline_async(2, outs_[0], begin, in);
    } else {
      return false;
    }
    return true;
  }

  bool build_hub(const std::string& kind) {
    if (kind.rfind("mult", 0) == 0) mult_.emplace(ins_[0]);
    if (kind.rfind("pub", 0) == 0) pub_.emplace(ins_[0], [](int n) { return n % 2; });
    if (kind == "mix") mix_.emplace(outs_[0]);
    return mult_ || pub_ || mix_;
  }

  void build_channel(const std::string& kind) {
    const auto digits = xf::map(as_digits);
    if (kind == "promise") {
      use(csp::promise_chan<int>());
    } else if (kind == "map-filter") {
      transform(xf::map([](int n) { return n + 1; }) |
                xf::filter([](int n) { return n % 2 == 0; }));
    } else if (kind == "flat-map") {
      transform(xf::flat_map(repeated));
    } else if (kind == "batch") {
      transform(xf::batch(3) | digits);
    } else if (kind == "dedupe") {
      transform(xf::map([](int n) { return n / 4; }) | xf::dedupe());
    } else if (kind == "take") {
      transform(xf::take(4));
    } else if (kind == "batch-take") {
      transform(xf::batch(2) | xf::take(2) | digits);
    } else if (kind == "take-batch") {
      transform(xf::take(5) | (xf::batch(2) | digits));
    } else {
      throw std::invalid_argument("unknown kind " + kind);
    }
  }

  template <class Transform>
  void transform(const Transform& steps) {
    use(csp::chan<int>(csp::transforming<int>(2, steps)));
  }

  void use(const csp::chan<int>& both_ends) {
    feed_[0] = both_ends;
    results_[0] = both_ends;
  }

  void command(const std::string& verb, std::size_t channel, int number) {
    const csp::receiver<int>& in = ins_.at(channel);
    const csp::sender<int>& out = outs_.at(channel);
    const bool is_odd = number % 2 == 1;
    const auto closes = [](bool yes) { return yes ? csp::on_end::close : csp::on_end::keep_open; };
    using flag = csp::mix_flag;
    if (verb == "close") csp::close(feed_.at(channel));
    if (verb == "shut") csp::close(out);
    if (verb == "tap") mult_->tap(out, closes(is_odd));
    if (verb == "untap") mult_->untap(out);
    if (verb == "untap-all") mult_->untap_all();
    if (verb == "sub") pub_->sub(number % 2, out, closes(number < 8));
    if (verb == "unsub") pub_->unsub(number % 2, out);
    if (verb == "admix") mix_->admix(in);
    if (verb == "unmix") mix_->unmix(in);
    if (verb == "mute") mix_->mute(in, is_odd);
    if (verb == "pause") mix_->toggle({{in, flag::pause, is_odd}, {in, flag::solo, false}});
    if (verb == "solo") mix_->toggle({{in, flag::solo, is_odd}, {in, flag::pause, false}});
    if (verb == "solo-mode")
      mix_->set_solo_mode(is_odd ? csp::solo_mode::pause : csp::solo_mode::mute);
  }

  std::array<csp::sender<int>, 3> feed_;
  std::vector<csp::receiver<int>> ins_;
  std::array<csp::sender<int>, 3> outs_;
  std::array<csp::receiver<int>, 3> results_;
  std::optional<csp::mult<int>> mult_;
  std::optional<csp::pub<int, int>> pub_;
  std::optional<csp::mix<int>> mix_;
};

// The same line, with our answers in place of the recorded ones.
std::string replay(const std::string& recorded) {
  std::istringstream steps(recorded);
  std::string ours;
  std::getline(steps, ours, ';');
  rig subject(ours);
  for (std::string step; std::getline(steps, step, ';');) {
    std::string verb;
    std::size_t channel = 0;
    int number = 0;
    std::istringstream(step) >> verb >> channel >> number;
    settle();
    const std::string answer = subject.perform(verb, channel, number);
    ours += ';' + step.substr(0, step.rfind(' ') + 1);
    ours += answer;
  }
  subject.wind_down();
  return ours;
}

}  // namespace

TEST_CASE("the combinators answer every recorded script as core.async did") {
  std::ifstream traces(CORE_ASYNC_TRACES);
  int scripts = 0;
  for (std::string recorded; std::getline(traces, recorded); ++scripts) {
    simulated([&] { CHECK(replay(recorded) == recorded); }, "", 3);
  }
  CHECK(scripts == 220);
}
