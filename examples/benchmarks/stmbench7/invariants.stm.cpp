// Checks that the objects, their links and the indexes agree with each other.
#include "design.stm.h"

#include <algorithm>
#include <stdexcept>

namespace sb7 {
namespace {

void require(bool holds, const char *invariant) {
  if (!holds)
    throw std::logic_error(std::string("it is no longer true that ") + invariant);
}

template <class Index, class Key, class T>
bool maps(const Index &index, const Key &key, const T &object) {
  return index.contains(key) && index.at(key) == &object;
}

template <class T> long occurrences(const std::vector<T *> &pointers, const T &object) {
  return std::count(pointers.begin(), pointers.end(), &object);
}

/// Returns the objects in the registry.
template <class T> std::vector<const T *> check_ids(const Registry<T> &registry) {
  std::vector<int> times_free(registry.limit + 1);
  for (std::size_t index = 0; index < registry.free_ids.size(); ++index)
    ++times_free.at(registry.free_ids.at(index));

  std::vector<const T *> objects;
  for (int id = 1; id <= registry.limit; ++id) {
    const bool in_use = registry.by_id.contains(id);
    require(times_free[id] + in_use == 1, "each id is either free or in use");
    if (in_use) {
      objects.push_back(registry.by_id.at(id));
      require(objects.back()->id == id, "an object is found under its own id");
    }
  }
  require(objects.size() == registry.by_id.size(), "an index knows its size");
  return objects;
}

/// Returns the number of assemblies in the subtree.
std::size_t check_subtree(const Design &design, const Assembly &assembly) {
  const auto &registry = assembly.is_base() ? design.base_assemblies : design.complex_assemblies;
  require(maps(registry.by_id, assembly.id, assembly), "each assembly in the tree is indexed");
  require(assembly.children.empty() == assembly.is_base(), "the leaves are the base assemblies");
  require(assembly.is_base() || assembly.components.empty(), "only the leaves have components");
  for (const CompositePart *composite : assembly.components) {
    require(maps(design.composite_parts.by_id, composite->id, *composite), "components exist");
    require(occurrences(composite->used_in, assembly) > 0, "a component knows its users");
  }
  std::size_t count = 1;
  for (const Assembly *child : assembly.children) {
    require(child->parent == &assembly, "a child knows its parent");
    count += check_subtree(design, *child);
  }
  return count;
}

void check_composite(const Design &design, const CompositePart &composite) {
  for (const Assembly *base : composite.used_in) {
    require(maps(design.base_assemblies.by_id, base->id, *base), "a component's users exist");
    require(occurrences(base->components, composite) == occurrences(composite.used_in, *base),
            "both ends of a link agree");
  }
  const Document &document = composite.document;
  require(maps(design.documents_by_title, document.title, document), "documents are indexed");
  require(document.text.starts_with("I am what") || document.text.starts_with("This is what"),
          "a document begins in one of two ways");
  for (const auto &part : composite.parts) {
    require(maps(design.atomic_parts.by_id, part->id, *part), "atomic parts are indexed by id");
    const Cohort *cohort = design.cohorts.at(part->date);
    require(occurrences(cohort->parts, *part) == 1, "atomic parts are indexed by date");
    require(part->x == part->y + 1 || part->y == part->x + 1, "x and y are one apart");
  }
}

std::size_t dated_parts(const Design &design) {
  std::size_t count = 0;
  for (int date = first_date - 1; date <= last_date + 1; ++date)
    if (const Cohort *cohort = design.cohorts.contains(date) ? design.cohorts.at(date) : nullptr)
      count += cohort->parts.size();
  return count;
}

} // namespace

void check_invariants(const Design &design, History history) {
  const std::size_t assemblies =
      check_ids(design.base_assemblies).size() + check_ids(design.complex_assemblies).size();
  require(check_subtree(design, *design.root) == assemblies, "each assembly is in the tree");

  const auto composites = check_ids(design.composite_parts);
  for (const CompositePart *composite : composites)
    check_composite(design, *composite);
  const std::size_t parts = composites.size() * design.size.atomic_parts;
  require(check_ids(design.atomic_parts).size() == parts && dated_parts(design) == parts &&
              design.documents_by_title.size() == composites.size(),
          "the indexes hold nothing that was removed");

  require(std::ssize(composites) == history.composite_parts,
          "each composite part was added or removed once");
  require(design.manual.front() == (history.manual_edits % 2 == 0 ? 'I' : 'i'),
          "each edit of the manual happened once");
}

} // namespace sb7
