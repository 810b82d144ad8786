// A token is a list of numbers. Each is written in base 16, least digit first: with the letters
// from `a` for all but its last digit, and with the digits and the letters from `u` for that one.
// The last number is a checksum of the text before it.

#include "explore/replay_token.hpp"

#include <stdexcept>

#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

/// It names the format and the usual order of blocks, and changes with either.
constexpr std::string_view token_prefix = "csp1";
constexpr std::string_view inner_digits = "abcdefghijklmnop";
constexpr std::string_view last_digits = "0123456789uvwxyz";
constexpr unsigned digit_bits = 4;
constexpr std::uint64_t most_demotions = 64;

std::uint32_t checksum_of(std::string_view text, std::uint64_t hash = 0) noexcept {
  for (const char each : text) hash = scramble(hash + weyl_step + static_cast<unsigned char>(each));
  return static_cast<std::uint32_t>(hash >> 40);
}

void append_number(std::string& token, std::uint64_t number) {
  for (; number >= last_digits.size(); number >>= digit_bits)
    token += inner_digits[number % inner_digits.size()];
  token += last_digits[number];
}

class token_reader {
 public:
  explicit token_reader(std::string_view token) : token_(token), at_(token_prefix.size()) {
    require(token.substr(0, at_) == token_prefix);
  }

  std::uint64_t number() {
    std::uint64_t value = 0;
    for (unsigned shift = 0;; shift += digit_bits) {
      require(at_ < token_.size() && shift < 64);
      const char digit = token_[at_++];
      if (const std::size_t last = last_digits.find(digit); last != std::string_view::npos)
        return value | std::uint64_t{last} << shift;
      const std::size_t inner = inner_digits.find(digit);
      require(inner != std::string_view::npos);
      value |= std::uint64_t{inner} << shift;
    }
  }

  void finish() {
    const std::uint32_t expected = checksum_of(token_.substr(0, at_));
    require(number() == expected && at_ == token_.size());
  }

  void require(bool holds) const {
    if (holds) return;
    throw std::invalid_argument("csp: CSP_REPLAY is \"" + std::string(token_) +
                                "\", which is not a whole token from this version of csp::explore");
  }

 private:
  std::string_view token_;
  std::size_t at_;
};

}  // namespace

call_id id_of(site call) noexcept {
  const std::string_view path = call.file;
  return call_id{
      checksum_of(path.substr(path.rfind('/') + 1), static_cast<std::uint64_t>(call.line))};
}

std::string to_token(const replay& subject) {
  const schedule& plan = subject.plan;
  std::string token(token_prefix);
  for (const std::uint64_t number :
       {static_cast<std::uint64_t>(subject.call), static_cast<std::uint64_t>(plan.how), plan.seed,
        plan.demotions, plan.expected_choices, std::uint64_t{plan.switches.size()}})
    append_number(token, number);
  std::uint64_t step = 0;
  for (const forced_switch& each : plan.switches) {
    append_number(token, each.step - std::exchange(step, each.step));
    append_number(token, each.to_number);
  }
  append_number(token, checksum_of(token));
  return token;
}

replay from_token(std::string_view token) {
  token_reader reader(token);
  replay read;
  read.call = static_cast<call_id>(reader.number());
  const std::uint64_t how = reader.number();
  reader.require(how <= static_cast<std::uint64_t>(strategy::switches_by_step));
  read.plan.how = static_cast<strategy>(how);
  read.plan.seed = reader.number();
  read.plan.demotions = reader.number();
  reader.require(read.plan.demotions <= most_demotions);
  read.plan.expected_choices = reader.number();
  std::uint64_t step = 0;
  for (std::uint64_t left = reader.number(); left != 0; --left) {
    forced_switch& each = read.plan.switches.emplace_back();
    each.step = step += reader.number();
    each.to_number = reader.number();
  }
  reader.finish();
  return read;
}

}  // namespace csp::detail
