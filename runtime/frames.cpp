// The calls that a block makes when it leaves the usual course, and where its frame is kept.
#include "descriptor.h"

namespace stm::detail {

/// The innermost frame, for the time of one call. A call that ends an attempt may run handlers,
/// destructors and predicates whose own blocks need the ready frame, so an outermost frame moves
/// to the stack meanwhile. An inner one is on the heap, and is reused once its block has closed.
class descriptor::frame_in_hand {
public:
  explicit frame_in_hand(descriptor &tx) noexcept : tx_(tx), block_(tx.innermost_) {
    if (block_ != &tx.ready_frame_)
      return;
    outermost_ = std::exchange(tx.ready_frame_, {});
    outermost_.open = true;
    block_ = tx.innermost_ = tx.outermost_ = &outermost_;
  }

  /// For a block that has yet to begin.
  frame_in_hand(descriptor &tx, frame &&fresh) : tx_(tx), block_(&outermost_) {
    if (running() != nullptr)
      block_ = tx.spare_frames_ != nullptr
                   ? std::exchange(tx.spare_frames_, tx.spare_frames_->parent)
                   : ::new (reallocate(nullptr, sizeof(frame))) frame;
    *block_ = std::move(fresh);
  }

  frame_in_hand(const frame_in_hand &) = delete;
  frame_in_hand &operator=(const frame_in_hand &) = delete;

  /// Closes the block, unless keep_open() was called.
  ~frame_in_hand() {
    if (block_ == nullptr)
      return;
    if (block_->open)
      tx_.abandon(*block_);
    if (block_ == &outermost_)
      return;
    block_->error = nullptr;
    tx_.recycle(*block_);
  }

  frame &get() const noexcept { return *block_; }

  void keep_open() noexcept {
    if (std::exchange(block_, nullptr) != &outermost_)
      return;
    tx_.ready_frame_ = std::move(outermost_);
    tx_.innermost_ = tx_.outermost_ = &tx_.ready_frame_;
    tx_.irregular_ = true;
  }

private:
  descriptor &tx_;
  frame *block_;
  frame outermost_;
};

descriptor::~descriptor() {
  while (spare_frames_ != nullptr)
    deallocate(std::exchange(spare_frames_, spare_frames_->parent));
}

inline void descriptor::recycle(frame &inner) noexcept {
  if (STM_LIKELY(depth_ < deep_nesting))
    inner.parent = std::exchange(spare_frames_, &inner);
  else
    deallocate(&inner);
}

/// The usual inner block changes no mode, and needs no memory.
STM_INLINE inline bool descriptor::try_begin_inner(const site &where, unsigned alternatives,
                                                   unsigned options) noexcept {
  if (running() == nullptr || spare_frames_ == nullptr || depth_ >= deep_nesting ||
      ((options | innermost_->mode) & option::inherited) != 0 ||
      (options & option::irrevocable) != 0 || backups_.room() < lent_.size())
    return false;
  frame *const block = std::exchange(spare_frames_, spare_frames_->parent);
  ::new (block) frame{&where, options, options, alternatives};
  push_frame(*block);
  begin_inner_alternative(*block);
  return true;
}

STM_INLINE inline bool descriptor::try_commit_inner() noexcept {
  frame &block = *innermost_;
  if (block.parent == nullptr || block.fate != outcome::none || block.error != nullptr)
    return false;
  close_nested(block);
  if (backups_.size() != block.marks.backups)
    merge_backups(block);
  recycle(block);
  return true;
}

void transaction::begin_block(const site &where, unsigned alternatives, unsigned options) {
  auto &self = *static_cast<descriptor *>(this);
  if (!self.try_begin_inner(where, alternatives, options))
    self.begin_in_hand(where, alternatives, options);
}

__attribute__((noinline)) void descriptor::begin_in_hand(const site &where, unsigned alternatives,
                                                         unsigned options) {
  frame_in_hand block(*this, {&where, options, options, alternatives});
  begin(block.get());
  block.keep_open();
}

bool transaction::commit_block() {
  auto &self = *static_cast<descriptor *>(this);
  return self.try_commit_inner() || self.commit_in_hand();
}

__attribute__((noinline)) bool descriptor::commit_in_hand() {
  frame_in_hand block(*this);
  if (commit(block.get()))
    return true;
  block.keep_open();
  return false;
}

bool transaction::discard_block() {
  auto &self = *static_cast<descriptor *>(this);
  descriptor::frame_in_hand block(self);
  if (!self.discard(block.get()))
    return false;
  self.begin(block.get());
  block.keep_open();
  return true;
}

void transaction::abandon_block() noexcept {
  const descriptor::frame_in_hand closed(*static_cast<descriptor *>(this));
}

} // namespace stm::detail
