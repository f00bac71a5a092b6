// Sequential sets, written once for every system. Only Node differs: its links are atomic or plain.
#pragma once

#include "workloads.h"

#include <algorithm>
#include <cstdlib>

namespace bench {

/// Bucket has a pointer `first`; Node has `key` and `next`. Chains are in no order.
template <class Bucket, class Node> class HashSet {
public:
  HashSet() = default;
  HashSet(const HashSet &) = delete;
  HashSet &operator=(const HashSet &) = delete;
  ~HashSet() {
    for (Bucket &bucket : buckets_)
      while (Node *node = bucket.first) {
        bucket.first = node->next;
        delete node;
      }
  }

  Bucket &bucket_of(long key) { return buckets_[(key * 0x9e3779b97f4a7c15 >> 40) % bucket_count]; }

  bool contains(long key) {
    Node *node = bucket_of(key).first;
    while (node != nullptr && node->key != key)
      node = node->next;
    return node != nullptr;
  }

  bool insert(long key) {
    if (contains(key))
      return false;
    Bucket &bucket = bucket_of(key);
    Node *first = bucket.first;
    bucket.first = new Node{key, first};
    return true;
  }

  bool erase(long key) {
    Bucket &bucket = bucket_of(key);
    Node *previous = nullptr;
    for (Node *node = bucket.first; node != nullptr; previous = node, node = node->next) {
      if (node->key != key)
        continue;
      if (previous != nullptr)
        previous->next = node->next;
      else
        bucket.first = node->next;
      delete node;
      return true;
    }
    return false;
  }

  long checked_size() {
    long size = 0;
    for (Bucket &bucket : buckets_)
      for (Node *node = bucket.first; node != nullptr; node = node->next, ++size)
        require(&bucket_of(node->key) == &bucket, "a key is in its own bucket");
    return size;
  }

private:
  Bucket buckets_[bucket_count];
};

/// An AVL tree. Node has `key`, the pointers `child[2]`, and `height`.
template <class Node> class Tree {
public:
  Tree() = default;
  Tree(const Tree &) = delete;
  Tree &operator=(const Tree &) = delete;
  ~Tree() { destroy(top_.child[0]); }

  bool contains(long key) {
    Node *node = top_.child[0];
    while (node != nullptr && node->key != key)
      node = node->child[key > node->key];
    return node != nullptr;
  }

  bool insert(long key) { return insert_below(&top_, 0, key) != Change::none; }
  bool erase(long key) { return erase_below(&top_, 0, key) != Change::none; }
  long checked_size() { return check(top_.child[0], -1, 2 * tree_size); }

private:
  /// What an update did to a subtree.
  enum class Change { none, contents, height };

  static int height_of(Node *node) { return node != nullptr ? node->height : 0; }

  static void update_height(Node *node) {
    const int left = height_of(node->child[0]);
    const int right = height_of(node->child[1]);
    const int height = 1 + (left > right ? left : right);
    if (node->height != height)
      node->height = height;
  }

  /// Puts the child on side `up` in the place of `parent->child[side]`.
  static void rotate(Node *parent, int side, int up) {
    Node *node = parent->child[side];
    Node *risen = node->child[up];
    node->child[up] = risen->child[1 - up];
    risen->child[1 - up] = node;
    parent->child[side] = risen;
    update_height(node);
    update_height(risen);
  }

  /// Repairs `parent->child[side]` after a change below it.
  static Change rebalance(Node *parent, int side, Change below) {
    if (below != Change::height)
      return below;
    Node *node = parent->child[side];
    const int before = node->height;
    const int tilt = height_of(node->child[1]) - height_of(node->child[0]);
    if (tilt == 2 || tilt == -2) {
      const int heavy = tilt > 0;
      Node *child = node->child[heavy];
      if (height_of(child->child[1 - heavy]) > height_of(child->child[heavy]))
        rotate(node, heavy, 1 - heavy);
      rotate(parent, side, heavy);
    } else {
      update_height(node);
    }
    return height_of(parent->child[side]) == before ? Change::contents : Change::height;
  }

  static Change insert_below(Node *parent, int side, long key) {
    Node *node = parent->child[side];
    if (node == nullptr) {
      parent->child[side] = new Node{key};
      return Change::height;
    }
    if (node->key == key)
      return Change::none;
    return rebalance(parent, side, insert_below(node, key > node->key, key));
  }

  static Change unlink_least(Node *parent, int side) {
    Node *node = parent->child[side];
    if (node->child[0] != nullptr)
      return rebalance(parent, side, unlink_least(node, 0));
    parent->child[side] = node->child[1];
    return Change::height;
  }

  static Change erase_below(Node *parent, int side, long key) {
    Node *node = parent->child[side];
    if (node == nullptr)
      return Change::none;
    if (node->key != key)
      return rebalance(parent, side, erase_below(node, key > node->key, key));
    Node *heir = node->child[1];
    if (heir == nullptr) {
      parent->child[side] = node->child[0];
      delete node;
      return Change::height;
    }
    while (Node *less = heir->child[0])
      heir = less;
    const Change below = unlink_least(node, 1);
    heir->child[0] = node->child[0];
    heir->child[1] = node->child[1];
    heir->height = node->height;
    parent->child[side] = heir;
    delete node;
    return rebalance(parent, side, below);
  }

  static long check(Node *node, long above, long below) {
    if (node == nullptr)
      return 0;
    const int left = height_of(node->child[0]);
    const int right = height_of(node->child[1]);
    require(above < node->key && node->key < below, "the tree is in order");
    require(height_of(node) == 1 + std::max(left, right) && std::abs(left - right) <= 1,
            "the tree is balanced");
    return 1 + check(node->child[0], above, node->key) + check(node->child[1], node->key, below);
  }

  static void destroy(Node *node) {
    if (node == nullptr)
      return;
    destroy(node->child[0]);
    destroy(node->child[1]);
    delete node;
  }

  Node top_{0}; ///< Its first child is the root.
};

struct PlainChainNode {
  const long key;
  PlainChainNode *next;
};

struct PlainTreeNode {
  const long key;
  PlainTreeNode *child[2] = {};
  int height = 1;
};

} // namespace bench
