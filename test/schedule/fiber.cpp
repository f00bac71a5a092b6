// The checked longjmp refuses to change stacks.
#undef _FORTIFY_SOURCE

#include "fiber.h"

#include <cstring>
#include <utility>

#include <cxxabi.h>
#include <link.h>
#include <ucontext.h>

namespace schedule {
namespace {

/// Those of the executable, into which the runtime is linked.
struct thread_local_block {
  thread_local_block() {
    dl_iterate_phdr(
        [](dl_phdr_info *executable, std::size_t /*size*/, void *self) {
          static_cast<thread_local_block *>(self)->find_in(*executable);
          return 1;
        },
        this);
  }

  void find_in(const dl_phdr_info &executable) {
    address = static_cast<char *>(executable.dlpi_tls_data);
    for (int i = 0; i < executable.dlpi_phnum; ++i)
      if (executable.dlpi_phdr[i].p_type == PT_TLS)
        initial.assign(address, address + executable.dlpi_phdr[i].p_memsz);
  }

  char *address = nullptr;
  std::vector<char> initial;
};

const thread_local_block &block() {
  static const thread_local_block found;
  return found;
}

constexpr std::size_t stack_size = std::size_t{256} << 10;

} // namespace

fiber::fiber() : thread_locals_(block().initial) {}

fiber::fiber(void (*body)()) : body_(body), stack_(stack_size), thread_locals_(block().initial) {}

void fiber::reset_thread_locals() noexcept {
  std::memcpy(block().address, block().initial.data(), block().initial.size());
}

void fiber::start() noexcept {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stack_.data(), 0, stack_.size()};
  context.uc_link = nullptr;
  makecontext(&context, std::exchange(body_, nullptr), 0);
  setcontext(&context);
}

void fiber::switch_to(fiber &next) noexcept {
  std::memcpy(thread_locals_.data(), block().address, thread_locals_.size());
  std::memcpy(block().address, next.thread_locals_.data(), thread_locals_.size());
  exceptions_ =
      std::exchange(*reinterpret_cast<exceptions *>(abi::__cxa_get_globals()), next.exceptions_);
  // Unlike swapcontext, this makes no system call.
  if (_setjmp(registers_) != 0)
    return;
  if (next.body_ != nullptr)
    next.start();
  _longjmp(next.registers_, 1);
}

} // namespace schedule
