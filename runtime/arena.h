// Memory that lasts for one attempt and never moves: entries, and copies of words.
#pragma once

#include <stm/detail/log.h>

namespace stm::detail {

/// Hands out chunks. The transaction itself cuts them up, inline.
class arena {
public:
  static constexpr std::size_t chunk_size = std::size_t{16} << 10;

  arena() = default;
  arena(const arena &) = delete;
  arena &operator=(const arena &) = delete;
  ~arena() { keep_only(0); }

  unsigned char *next_chunk() {
    if (used_ == chunks_.size()) {
      chunks_.reserve(1);
      chunks_.push_reserved(static_cast<unsigned char *>(reallocate(nullptr, chunk_size)));
    }
    return chunks_[used_++];
  }

  /// Takes everything back, and gives the first chunk again; null if there never was one.
  unsigned char *restart() noexcept {
    if (STM_UNLIKELY(used_ > 1)) {
      keep_only(chunks_kept);
      used_ = 1;
    }
    return used_ != 0 ? chunks_[0] : nullptr;
  }

private:
  static constexpr std::size_t chunks_kept = 64;

  void keep_only(std::size_t count) noexcept {
    while (chunks_.size() > count)
      deallocate(chunks_.pop());
  }

  log<unsigned char *> chunks_;
  std::size_t used_ = 0;
};

} // namespace stm::detail
