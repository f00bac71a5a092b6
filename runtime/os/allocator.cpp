#include "os/allocator.h"

#include <stm/detail/core/step.h>

#include <algorithm>
#include <cstring>
#include <iterator>
#include <new>

#include <dlfcn.h>
#include <link.h>

namespace stm::detail {
namespace {

constexpr const char *operators[] = {"_Znwm",
                                     "_Znam",
                                     "_ZnwmRKSt9nothrow_t",
                                     "_ZnamRKSt9nothrow_t",
                                     "_ZnwmSt11align_val_t",
                                     "_ZnamSt11align_val_t",
                                     "_ZdlPv",
                                     "_ZdaPv",
                                     "_ZdlPvm",
                                     "_ZdaPvm",
                                     "_ZdlPvSt11align_val_t",
                                     "_ZdaPvSt11align_val_t",
                                     "_ZdlPvmSt11align_val_t",
                                     "_ZdaPvmSt11align_val_t"};

const link_map *module_of(const void *address) noexcept {
  Dl_info unused;
  void *module = nullptr;
  return dladdr1(address, &unused, &module, RTLD_DL_LINKMAP) != 0 ? static_cast<link_map *>(module)
                                                                  : nullptr;
}

/// The C++ library does not, and neither does jemalloc. The program itself always counts.
bool may_use_runtime(const link_map *module) noexcept {
  if (module == nullptr || module->l_prev == nullptr || module == module_of(operators))
    return true;
  word names = 0;
  for (const ElfW(Dyn) *entry = module->l_ld; entry->d_tag != DT_NULL; ++entry)
    names = entry->d_tag == DT_STRTAB ? entry->d_un.d_ptr : names;
  // Not every loader relocates that entry.
  names += names < module->l_addr ? module->l_addr : 0;
  for (const ElfW(Dyn) *entry = module->l_ld; entry->d_tag != DT_NULL; ++entry)
    if (entry->d_tag == DT_NEEDED &&
        std::strstr(reinterpret_cast<const char *>(names + entry->d_un.d_val), "libstm") != nullptr)
      return true;
  return false;
}

/// Until the constructor below has run, too.
bool may_operators_use_runtime = true;

/// A block could not ask the loader, whose lock another thread may hold while it waits for this
/// one.
__attribute__((constructor)) void examine_operators() {
  __atomic_store_n(&may_operators_use_runtime,
                   std::any_of(std::begin(operators), std::end(operators),
                               [](const char *name) {
                                 return may_use_runtime(module_of(dlsym(RTLD_DEFAULT, name)));
                               }),
                   __ATOMIC_RELAXED);
}

} // namespace

bool may_allocation_use_runtime() noexcept {
  return step::peek(may_operators_use_runtime) || std::get_new_handler() != nullptr;
}

} // namespace stm::detail
