// The 45 operations. Most are a way to reach some objects, combined with an action on each.
#include "design.stm.h"

#include <algorithm>
#include <string_view>
#include <unordered_set>

namespace sb7 {
namespace {

template <class T> using Action = long (*)(Design &, T &);

// Actions on one object.

template <class T> long look(Design & /*design*/, T &object) { return object.date; }

template <class T> long redate(Design & /*design*/, T &object) {
  object.redate();
  return object.date;
}

long reindex(Design &design, AtomicPart &part) {
  design.redate(part);
  return part.date;
}

long locate(Design & /*design*/, AtomicPart &part) { return part.x + part.y; }

long swap_xy(Design & /*design*/, AtomicPart &part) {
  std::swap(part.x, part.y);
  return part.x;
}

template <Action<AtomicPart> action> long four_times(Design &design, AtomicPart &part) {
  long sum = 0;
  for (int count = 0; count < 4; ++count)
    sum += action(design, part);
  return sum;
}

template <Action<AtomicPart> action> long if_root(Design &design, AtomicPart &part) {
  return &part == part.owner.parts.front().get() ? action(design, part) : look(design, part);
}

long search_document(Design & /*design*/, CompositePart &composite) {
  return std::count(composite.document.text.begin(), composite.document.text.end(), 'I');
}

long reword_document(Design & /*design*/, CompositePart &composite) {
  std::string_view from = "I am";
  std::string_view to = "This is";
  Document &document = composite.document;
  if (!document.text.starts_with(from))
    std::swap(from, to);
  document.text.replace(0, from.size(), to);
  return static_cast<long>(document.text.size());
}

/// Whether a base assembly uses a part that is newer than itself.
long is_outdated(Design & /*design*/, Assembly &base) {
  const int date = base.date;
  return std::any_of(base.components.begin(), base.components.end(),
                     [date](const CompositePart *composite) { return composite->date > date; });
}

// From one object to its neighbours.

template <Action<AtomicPart> action>
long search_graph(Design &design, AtomicPart &part, std::unordered_set<AtomicPart *> &seen) {
  if (!seen.insert(&part).second)
    return 0;
  long sum = action(design, part);
  for (const Connection &connection : part.connections)
    sum += search_graph<action>(design, *connection.to, seen);
  return sum;
}

template <Action<AtomicPart> action> long whole_graph(Design &design, CompositePart &composite) {
  std::unordered_set<AtomicPart *> seen;
  return search_graph<action>(design, *composite.parts.front(), seen);
}

long look_at_root(Design &design, CompositePart &composite) {
  return look(design, *composite.parts.front());
}

template <Action<CompositePart> action> long components_under(Design &design, Assembly &assembly) {
  long sum = 0;
  if (assembly.is_base()) {
    for (CompositePart *composite : assembly.components)
      sum += action(design, *composite);
  } else {
    for (Assembly *child : assembly.children)
      sum += components_under<action>(design, *child);
  }
  return sum;
}

template <Action<Assembly> action> long siblings(Design &design, Assembly &assembly) {
  if (!assembly.parent)
    return action(design, assembly);
  long sum = 0;
  for (Assembly *sibling : assembly.parent->children)
    sum += action(design, *sibling);
  return sum;
}

/// Each assembly that uses the part, directly or not, once.
template <Action<Assembly> action> long users(Design &design, AtomicPart &part) {
  std::unordered_set<Assembly *> seen;
  long sum = 0;
  for (Assembly *base : part.owner.used_in)
    for (Assembly *user = base; user && seen.insert(user).second; user = user->parent)
      sum += action(design, *user);
  return sum;
}

long outdated_under(Design &design, Assembly &assembly) {
  if (assembly.is_base())
    return is_outdated(design, assembly);
  long sum = 0;
  for (Assembly *child : assembly.children)
    sum += outdated_under(design, *child);
  return sum == 0 ? 0 : sum + look(design, assembly);
}

template <class T> auto &any_of(const std::vector<T> &pointers, Random &random) {
  if (pointers.empty())
    throw Failure();
  return *pointers[random.below(pointers.size())];
}

/// The end of a random path down from the root.
CompositePart &descend(Design &design, Random &random) {
  Assembly *assembly = design.root;
  while (!assembly->is_base())
    assembly = &any_of(assembly->children, random);
  return any_of(assembly->components, random);
}

// Whole operations.

template <Action<Assembly> action> long from_root(Design &design, Random & /*random*/) {
  return action(design, *design.root);
}

template <Action<CompositePart> action>
constexpr auto all_components = from_root<components_under<action>>;

template <auto registry, auto action> long every(Design &design, Random & /*random*/) {
  long sum = 0;
  for (const auto &[id, object] : (design.*registry).by_id)
    sum += action(design, *object);
  return sum;
}

template <auto registry, auto action> long by_id(Design &design, Random &random) {
  return action(design, (design.*registry).pick(random));
}

template <Action<CompositePart> action> long path_to_composite(Design &design, Random &random) {
  return action(design, descend(design, random));
}

template <Action<AtomicPart> action> long path_to_part(Design &design, Random &random) {
  return action(design, any_of(descend(design, random).parts, random));
}

template <Action<AtomicPart> action> long ten_parts(Design &design, Random &random) {
  long sum = 0;
  for (int count = 0; count < 10; ++count)
    if (AtomicPart *part = design.atomic_parts.try_pick(random))
      sum += action(design, *part);
  return sum;
}

/// The atomic parts from the last `percent` of the dates.
template <int percent, Action<AtomicPart> action>
long newest_parts(Design &design, Random & /*random*/) {
  constexpr int since = last_date - percent * (last_date - first_date) / 100;
  long sum = 0;
  const auto end = design.cohorts.upper_bound(last_date);
  for (auto entry = design.cohorts.lower_bound(since); entry != end; ++entry)
    for (AtomicPart *part : entry->second->parts)
      sum += action(design, *part);
  return sum;
}

long users_by_title(Design &design, Random &random) {
  long sum = 0;
  for (int count = 0; count < 100; ++count) {
    const int id = random.between(1, design.composite_parts.limit);
    const auto found = design.documents_by_title.find(document_title(id));
    if (found != design.documents_by_title.end())
      for (Assembly *base : found->second->subject.used_in)
        sum += look(design, *base);
  }
  return sum;
}

long search_manual(Design &design, Random & /*random*/) {
  return std::count(design.manual.begin(), design.manual.end(), 'I');
}

long compare_manual_ends(Design &design, Random & /*random*/) {
  return design.manual.front() == design.manual.back();
}

long recase_manual(Design &design, Random & /*random*/) {
  const char from = design.manual.front();
  const char to = from == 'I' ? 'i' : 'I';
  std::replace(design.manual.begin(), design.manual.end(), from, to);
  return to;
}

// Structure modifications.

long add_composite_part(Design &design, Random &random) {
  return design.add_composite_part(random).id;
}

long remove_composite_part(Design &design, Random &random) {
  design.remove(design.composite_parts.pick(random));
  return 1;
}

long add_link(Design &design, Random &random) {
  CompositePart &composite = design.composite_parts.pick(random);
  link(design.base_assemblies.pick(random), composite);
  return 1;
}

long remove_link(Design &design, Random &random) {
  Assembly &base = design.base_assemblies.pick(random);
  unlink(base, any_of(base.components, random));
  return 1;
}

long add_base_assembly(Design &design, Random &random) {
  return design.add_assembly(design.base_assemblies.pick(random).parent, random).id;
}

long add_subtree(Design &design, Random &random) {
  return design.add_assembly(&design.complex_assemblies.pick(random), random).id;
}

long remove_subtree(Design &design, Assembly &assembly) {
  if (!assembly.parent || assembly.parent->children.size() == 1)
    throw Failure();
  design.remove(assembly);
  return 1;
}

using enum Category;
using namespace region;

constexpr auto part = &Design::atomic_parts;
constexpr auto base = &Design::base_assemblies;
constexpr auto complex = &Design::complex_assemblies;
constexpr unsigned assemblies = base_assemblies | complex_assemblies;

constexpr Operation operations[] = {
    {"T1", long_traversal, all_components<whole_graph<look>>, atomic_parts, 0},
    {"T2a", long_traversal, all_components<whole_graph<if_root<swap_xy>>>, 0, atomic_parts},
    {"T2b", long_traversal, all_components<whole_graph<swap_xy>>, 0, atomic_parts},
    {"T2c", long_traversal, all_components<whole_graph<four_times<swap_xy>>>, 0, atomic_parts},
    {"T3a", long_traversal, all_components<whole_graph<if_root<reindex>>>, 0, atomic_parts},
    {"T3b", long_traversal, all_components<whole_graph<reindex>>, 0, atomic_parts},
    {"T3c", long_traversal, all_components<whole_graph<four_times<reindex>>>, 0, atomic_parts},
    {"T4", long_traversal, all_components<search_document>, documents, 0},
    {"T5", long_traversal, all_components<reword_document>, 0, documents},
    {"T6", long_traversal, all_components<look_at_root>, atomic_parts, 0},
    {"Q6", long_traversal, from_root<outdated_under>, assemblies | composite_parts, 0},
    {"Q7", long_traversal, every<part, look<AtomicPart>>, atomic_parts, 0},

    {"ST1", short_traversal, path_to_part<locate>, atomic_parts, 0},
    {"ST2", short_traversal, path_to_composite<search_document>, documents, 0},
    {"ST3", short_traversal, by_id<part, users<look>>, assemblies, 0},
    {"ST4", short_traversal, users_by_title, base_assemblies, 0},
    {"ST5", short_traversal, every<base, is_outdated>, base_assemblies | composite_parts, 0},
    {"ST6", short_traversal, path_to_part<swap_xy>, 0, atomic_parts},
    {"ST7", short_traversal, path_to_composite<reword_document>, 0, documents},
    {"ST8", short_traversal, by_id<part, users<redate>>, 0, assemblies},
    {"ST9", short_traversal, path_to_composite<whole_graph<look>>, atomic_parts, 0},
    {"ST10", short_traversal, path_to_composite<whole_graph<swap_xy>>, 0, atomic_parts},

    {"OP1", short_operation, ten_parts<look>, atomic_parts, 0},
    {"OP2", short_operation, newest_parts<1, look>, atomic_parts, 0},
    {"OP3", short_operation, newest_parts<10, look>, atomic_parts, 0},
    {"OP4", short_operation, search_manual, manual, 0},
    {"OP5", short_operation, compare_manual_ends, manual, 0},
    {"OP6", short_operation, by_id<complex, siblings<look>>, complex_assemblies, 0},
    {"OP7", short_operation, by_id<base, siblings<look>>, base_assemblies, 0},
    {"OP8", short_operation, by_id<base, components_under<look>>, composite_parts, 0},
    {"OP9", short_operation, ten_parts<swap_xy>, 0, atomic_parts},
    {"OP10", short_operation, newest_parts<1, swap_xy>, 0, atomic_parts},
    {"OP11", short_operation, recase_manual, 0, manual},
    {"OP12", short_operation, by_id<complex, siblings<redate>>, 0, complex_assemblies},
    {"OP13", short_operation, by_id<base, siblings<redate>>, 0, base_assemblies},
    {"OP14", short_operation, by_id<base, components_under<redate>>, 0, composite_parts},
    {"OP15", short_operation, ten_parts<reindex>, 0, atomic_parts},

    {"SM1", modification, add_composite_part, 0, structure},
    {"SM2", modification, remove_composite_part, 0, structure},
    {"SM3", modification, add_link, 0, structure},
    {"SM4", modification, remove_link, 0, structure},
    {"SM5", modification, add_base_assembly, 0, structure},
    {"SM6", modification, by_id<base, remove_subtree>, 0, structure},
    {"SM7", modification, add_subtree, 0, structure},
    {"SM8", modification, by_id<complex, remove_subtree>, 0, structure},
};

} // namespace

std::span<const Operation> all_operations() { return operations; }

} // namespace sb7
