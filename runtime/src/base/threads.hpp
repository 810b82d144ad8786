#ifndef CSP_SRC_BASE_THREADS_HPP
#define CSP_SRC_BASE_THREADS_HPP

// Starting the runtime's threads, and what Linux says of them.

#include <csignal>
#include <cstddef>

namespace csp::detail {

using thread_function = void (*)(void*) noexcept;

/// The calling thread's signal mask or, on a service thread, that of the thread that started it.
sigset_t user_signal_mask() noexcept;

/// As `pthread_sigmask`, but the change is the thread's and never the running block's.
void change_threads_signal_mask(int how, const sigset_t* wanted, sigset_t* saved) noexcept;

// Each starts a detached thread on the process's CPUs, or throws std::system_error.

/// For blocks, whose child processes inherit the mask.
void start_user_thread(const char* name, thread_function run, void* argument, const sigset_t& mask);

/// For the runtime's own work. It takes no asynchronous signal.
void start_service_thread(const char* name, thread_function run, void* argument);

/// Whether this process has started one of either kind.
bool has_started_threads() noexcept;

std::size_t default_thread_stack_size() noexcept;

int current_thread_id() noexcept;

/// Runs the calling thread on each CPU in turn, which preempts whatever ran there. False if the
/// system forbids that.
bool visit_every_cpu() noexcept;

/// The CPUs this process may use, by its main thread's affinity and its cgroup's quota.
unsigned usable_cpus();

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_THREADS_HPP
