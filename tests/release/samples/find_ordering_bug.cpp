// Two clerks withdraw from one account. Each checks the balance first, but the check and the
// withdrawal are two messages, so the other clerk can slip between them. That needs bad luck on a
// real pool. csp::simulate tries one order per seed, and a seed that fails does so every time.
#include <chrono>
#include <csp/csp.hpp>
#include <cstdint>
#include <iostream>

using namespace std::chrono_literals;

struct account {
  csp::chan<int> balances;
  csp::chan<int> withdrawals;
};

int keep_account(account desk, int balance) {
  for (;;) {
    const auto event = csp::alts(csp::put_op(desk.balances, balance), desk.withdrawals);
    if (event.index() == 0) continue;
    const auto amount = std::get<1>(event);
    if (!amount) return balance;
    balance -= *amount;
  }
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
