# The explorer switches stacks and replaces the heap, which no sanitizer would survive.
if(CMAKE_CXX_FLAGS MATCHES sanitize)
  return()
endif()

# It has its own build of the runtime's sources, with the scheduler's hooks.
get_target_property(runtime_directory stm_objects SOURCE_DIR)
get_target_property(runtime_sources stm_objects SOURCES)

add_library(stm_explored OBJECT ${runtime_sources})
target_include_directories(stm_explored PUBLIC
  "${runtime_directory}" "${runtime_directory}/../include")
target_compile_features(stm_explored PUBLIC cxx_std_17)
target_compile_definitions(stm_explored PUBLIC STM_TEST_SCHEDULER STM_ASSERTIONS)
target_compile_options(stm_explored PUBLIC -O1 -g1)
stm_compile_as_one_file(stm_explored)

add_executable(explore choices.cpp edit_operations.cpp explore.cpp fiber.cpp heap.cpp history.cpp
  object_operations.cpp operations.cpp scenario.cpp scheduler.cpp section_operations.cpp
  turn_operations.cpp waiting_operations.cpp)
target_link_libraries(explore PRIVATE stm_explored Threads::Threads)
target_link_options(explore PRIVATE LINKER:--wrap=realloc,--wrap=aligned_alloc,--wrap=free)

add_executable(history_tests history.cpp history_test.cpp)
target_link_libraries(history_tests PRIVATE GTest::gtest_main)
target_compile_features(history_tests PRIVATE cxx_std_17)
target_compile_options(history_tests PRIVATE -O0)
gtest_discover_tests(history_tests TEST_PREFIX Schedule. DISCOVERY_MODE PRE_TEST)

function(add_exploration name)
  add_test(NAME Schedule.${name} COMMAND explore ${ARGN})
  set_tests_properties(Schedule.${name} PROPERTIES TIMEOUT 300)
endfunction()

add_exploration(Pairs --pairs)
add_exploration(PairsWithRtm --pairs=rtm)
add_exploration(PairsAsSingleUser --pairs=single-user)
add_exploration(Random --random=4000)
add_exploration(TwoPreemptions --bound=2
  transfer/transfer copy-a/copy-b quick-copy/copy-b rewrite-box/audit transfer/load
  increment/increment recycle/audit-readonly increment,quick-copy/audit-readonly
  rtm:blind/audit rtm:signal/await single-user:transfer/transfer single-user:blind/load single-user:pop/walk-reader
  rtm:quick-signal-block/await rtm:quick-copy/copy-b rtm:quick-take/weigh
  quick-copy/reader take/walk-reader take/stalled-reader
  signal/await quick-signal/await-either pop,signal/await-predicate lock-ab/lock-ba
  escalate/lock-ba handlers/nowait take/traverse quick-take/weigh close/use-guarded quiesce/pop
  lend/borrow take/stalled close,take/stalled-irrevocable
  use-static/use-static-readonly use-static/use-static-holding
  pop-placed/traverse scratch/transfer
  flat/flat flat-discarded/transfer flat-throwing/audit reuse-address/meet-successor
  edit/view-list edit-after-reading/edit-after-reading edit-and-lock/lock-and-edit
  edit/view-list-cautiously
  turn-transfer/load turn-transfer/quick-copy turn-transfer/turn-transfer turn-signal/await
  turn-take/traverse take-and-delete/walk-reader move-and-take/read-origin
  increment-twice/read-twice increment-twice/turn-transfer
  timed-section/timed-block move/view-owners-readonly turn-rewrite-box/audit-readonly/load
  edit-first/view-first section/view-list moving-section/view-owners move/pin-owners move-irrevocably/lock-ab)
add_exploration(ThreeThreads
  copy-a/copy-b/audit recycle/increment/audit pop/push/traverse signal/await/await-either
  take/transfer/traverse-readonly lock-ab/lock-ba/priority handlers/commute/quiesce
  rtm:copy-b/quick-copy/irrevocable take/close/stalled-handler)
add_exploration(Lines
  queue-up/queue-up/signal queue-up-and-cancel/queue-up/signal queue-up-and-throw/queue-up/signal
  queue-up-briefly/queue-up/quick-signal queue-up-as-task/queue-up-as-task/signal
  queue-up-as-task-and-leave/queue-up-as-task/signal
  queue-up-until-stopped/queue-up-until-stopped/request-stop
  queue-up-until-stopped/queue-up/request-stop,signal
  borrow-signal/borrow-signal/signal borrow-signal-in-section/borrow-signal-in-section/signal)
add_exploration(Claims --bound=2 borrow-signal/signal,borrow-signal,borrow-signal,borrow-signal)

# The explorer must be able to fail, and for the right reason.
function(add_mutation safeguard scenario reason)
  add_exploration(Without.${safeguard} --without=${safeguard} ${scenario})
  set_tests_properties(Schedule.Without.${safeguard} PROPERTIES
    PASS_REGULAR_EXPRESSION "(^|\n)failed: ${reason}\n")
endfunction()

add_mutation(validation-at-commit copy-a/copy-b "not strictly serializable")
add_mutation(validation-at-extension blind/glance "not opaque")
add_mutation(validation-before-sleep signal/await "lost wake-up")
add_mutation(passing-on-of-wake-up queue-up-and-throw/queue-up/signal "lost wake-up")
add_mutation(watching-for-heir borrow-signal/borrow-signal/signal "lost wake-up")
add_mutation(notice-of-waking "--bound=2;await-on-nodes/signal,take" "use after free")
add_mutation(wait-before-freeing take/traverse "use after free")
add_mutation(delay-of-garbage pop/traverse "use after free")
add_mutation(check-before-helping close/use-guarded "use after free")
add_mutation(check-of-locks-in-hardware rtm:quick-push/increment "not strictly serializable")
add_mutation(wait-for-single-user single-user:blind/load "not strictly serializable")
add_mutation(keeping-of-old-values quick-copy/audit-readonly "crash")
add_mutation(wait-for-readers-of-box edit/view-list "a container is half changed")
add_mutation(undo-for-old-readers edit/view-list "not strictly serializable")
add_mutation(wait-for-older-readers moving-section/view-owners "not strictly serializable")
add_mutation(wait-for-related move/view-owners "not strictly serializable")
add_mutation(collection-by-last-reader pop/traverse "a destructor is late")
add_mutation(wait-for-block-in-turn turn-transfer/audit "not strictly serializable")
add_mutation(wait-for-spinning-waiter await/turn-signal "lost wake-up")
add_mutation(gate-before-snapshot "--bound=2;move/view-owners-readonly" "not strictly serializable")
add_mutation(snapshot-for-clock timed-block/timed-block "a block has seen a commit from after its clock read")
add_mutation(wait-for-timed-section "--bound=2;timed-section/timed-block"
  "a block has seen a commit from after its clock read")
add_mutation(check-of-tick-after-lock "--bound=2;increment-twice/read-twice" "not strictly serializable")
add_mutation(check-of-turn-after-load "--bound=3;turn-transfer/load" "not strictly serializable")
add_mutation(linking-of-footprints move-and-take/read-origin
  "a transaction uses a node that plain code has taken back")
# Only code compiled by Clang notes when a variable is made, and so lets it die under a reader.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  add_mutation(check-for-successor reuse-address/meet-successor "not strictly serializable")
endif()
