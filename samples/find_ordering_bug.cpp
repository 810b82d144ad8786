// Two clerks withdraw from one account. Each checks the balance first, but the check and the
// withdrawal are two messages, so the other clerk can slip between them. That needs bad luck on a
// real pool. csp::simulate tries one order per seed, and a seed that fails does so every time.
#include <chrono>
#include <csp/csp.hpp>
#include <cstdint>
#include <iostream>
#include <optional>

using namespace std::chrono_literals;

struct account {
  csp::chan<int> balances;
  csp::chan<int> withdrawals;
};

int keep_account(account desk, int balance) {
  for (bool is_open = true; is_open;) {
    csp::alt(csp::on(csp::put_op(desk.balances, balance), [] {}),
             csp::on(desk.withdrawals, [&](std::optional<int> amount) {
               is_open = amount.has_value();
               balance -= amount.value_or(0);
             }));
  }
  return balance;
}

void withdraw(account desk, int amount, int forms_to_fill) {
  csp::sleep(8h);  // The bank opens; virtual time skips the wait.
  for (int i = 0; i < forms_to_fill; ++i) csp::yield();
  if (*csp::take(desk.balances) >= amount) csp::put(desk.withdrawals, amount);  // The bug.
}

int closing_balance(std::uint64_t seed) {
  return csp::simulate(seed, [] {
    const account desk;
    const auto keeper = csp::go(keep_account, desk, 100);
    csp::with_scope([&](csp::scope& clerks) {
      clerks.go(withdraw, desk, 70, 0);
      clerks.go(withdraw, desk, 70, 8);
    });
    csp::close(desk.withdrawals);
    return *csp::take(keeper);
  });
}

int main() {
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    const int balance = closing_balance(seed);
    if (balance >= 0) continue;
    std::cout << "seed " << seed << " overdraws the account: " << balance << '\n';
    std::cout << "and does so again: " << closing_balance(seed) << '\n';
    return 0;
  }
  std::cout << "no seed overdrew the account\n";
  return 1;
}
