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
  frame_in_hand(descriptor &tx, frame fresh) : tx_(tx), block_(&outermost_) {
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
    constexpr unsigned deepest_kept = 64;
    if (block_ == nullptr)
      return;
    if (block_->open)
      tx_.abandon(*block_);
    if (block_ == &outermost_)
      return;
    block_->error = nullptr;
    if (tx_.depth_ <= deepest_kept)
      block_->parent = std::exchange(tx_.spare_frames_, block_);
    else
      deallocate(block_);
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

void transaction::begin_block(const site &where, unsigned alternatives, unsigned options) {
  auto &self = *static_cast<descriptor *>(this);
  descriptor::frame_in_hand block(self, {&where, options, options, alternatives});
  self.begin(block.get());
  block.keep_open();
}

bool transaction::commit_block() {
  auto &self = *static_cast<descriptor *>(this);
  descriptor::frame_in_hand block(self);
  if (self.commit(block.get()))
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
