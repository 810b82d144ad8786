#ifndef CSP_DETAIL_CLEANUP_HPP
#define CSP_DETAIL_CLEANUP_HPP

// Work that a destructor of the library's must finish, and that seldom has to wait.

namespace csp::detail {

class cleanup {
 public:
  virtual void clean_up() = 0;

 protected:
  ~cleanup() = default;
};

/// Calls it out of cspc's sight. No destructor is lowered, so a park there keeps a stack anyway,
/// and --strict would refuse every use of the class. Its parks can therefore be cancelled, which
/// ends it quietly. Any other failure goes to the exception handler.
void run_cleanup(cleanup& work) noexcept;

}  // namespace csp::detail

#endif  // CSP_DETAIL_CLEANUP_HPP
