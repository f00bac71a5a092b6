// Memory that lasts for one attempt and never moves.
#pragma once

#include <stm/detail/core/log.h>

namespace stm::detail {

class arena {
public:
  arena() = default;
  ~arena() { keep_only(0); }

  bool has_room(std::size_t size) const noexcept { return bits_of(next_) + size <= bits_of(end_); }
  void reserve(std::size_t size) {
    if (has_room(size))
      return;
    if (used_ == chunks_.size()) {
      chunks_.reserve(1);
      chunks_.push_reserved(static_cast<unsigned char *>(reallocate(nullptr, chunk_size)));
    }
    use_chunk(used_);
  }
  void *take(std::size_t size) noexcept {
    STM_ASSERT(has_room(size));
    return (next_ += size) - size;
  }

  /// Like clear(), for an attempt that has not called reserve().
  STM_INLINE void rewind() noexcept {
    STM_ASSERT(used_ <= 1);
    next_ = start_;
  }
  void clear() noexcept {
    constexpr std::size_t chunks_kept = 64;
    if (STM_UNLIKELY(used_ > 1)) {
      keep_only(chunks_kept);
      use_chunk(0);
    }
    rewind();
  }

private:
  static constexpr std::size_t chunk_size = std::size_t{16} << 10;

  void use_chunk(std::size_t index) noexcept {
    next_ = start_ = chunks_[index];
    end_ = start_ + chunk_size;
    used_ = index + 1;
  }
  void keep_only(std::size_t count) noexcept {
    while (chunks_.size() > count)
      deallocate(chunks_.pop());
  }

  unsigned char *start_ = nullptr;
  unsigned char *next_ = nullptr;
  unsigned char *end_ = nullptr;
  log<unsigned char *> chunks_;
  std::size_t used_ = 0;
};

} // namespace stm::detail
