"""Which tests are marked slow, so that `.ci/run` stays under ten minutes on two cores."""

from collections import Counter

import pytest

# Of a test's cases, one in so many is quick. With 0, none is.
THINNED = {
    0: """
        test_fresh_traffic_is_carried_for_less_than_by_the_rule_of_thumb test_the_abilene_case
        test_a_cluster_that_loses_a_worker_gives_the_same_results test_abilene_week
        test_a_two_sided_budget_is_uniform_over_its_projection test_a_saved_plan_keeps_its_periods
        test_a_stop_at_any_moment_leaves_a_whole_plan_or_none
        test_shortest_paths_are_kept_where_they_do_better test_transformation_route_at_fifty_nodes
        test_integer_plans_equal_the_transformation_route test_one_source_is_rerouted_at_each_time
        test_an_unsolved_case_is_kept_until_it_is_retried test_sweeps_alone_come_near_the_optimum
        test_largest_network_lies_within_the_known_range
        test_a_killed_run_goes_on_and_its_workers_end test_many_depots_whose_shipments_cost_nothing
    """,
    2: """
        test_pyros_checks_the_flows_of_states_that_have_only_splits test_confirms_the_worked_example
        test_a_saved_plan_gives_the_loads_that_evaluation_finds test_a_plan_that_one_point_decides
        test_a_cost_in_a_row_of_1e12_is_not_taken_for_unbounded test_main_job_after_installing
        test_cuts_raise_the_bound_and_remove_no_best_plan test_a_cost_that_is_summed_up_in_variables
        test_no_solver_gets_a_model_without_its_failures test_each_cost_matches_a_solve_of_its_own
        test_too_small_a_limit_says_how_much_would_do test_agrees_with_clarabel_on_both_routes
        test_a_needlessly_big_m_changes_nothing test_affine_optimum_of_large_networks test_the_flags
        test_a_budget_needs_no_solver test_refined_affine_policy test_the_pyomo_command
        test_support_function
    """,
    4: """
        test_a_unit_less_on_a_link_that_only_a_failure_needs_fails_the_check test_nominal_and_peak
        test_hindsight_is_exact_where_modules_compete_for_a_small_budget test_transformation_route
        test_prices_are_finite_differences_of_a_model_of_every_vertex test_rough_rounds_lose_nothing
        test_a_link_is_sized_by_a_failure_that_cannot_do_with_less test_units_do_not_change_the_plan
        test_it_equals_the_model_that_writes_out_every_scenario test_a_head_start_changes_no_answer
        test_one_period_equals_none_and_waiting_is_never_dearer test_hindsight_is_exact_on_any_milp
        test_maximisation_with_equalities_over_each_kind_of_set test_adapting_gains_nothing_with
        test_random_networks_agree_with_every_state_and_vertex test_verifies_the_reference_instances
        test_refinement_equals_that_of_the_whole_counterpart test_a_network_whose_flows_cost_nothing
        test_every_row_of_a_comparison_counts_the_same_cost test_the_price_of_a_budget_on_each_route
        test_a_few_cases_at_a_time_give_the_optimum_of_all test_paths_equal_static_by_a_stock_solver
        test_the_plan_is_checked_and_holds_what_it_carries test_one_error_leads_to_another_solve
        test_the_mean_cost_equals_a_model_of_every_vertex test_each_state_has_its_own_flows_and_cost
        test_a_solver_that_always_errs_gives_an_error test_agreement_with_a_model_of_every_vertex
        test_modules_under_an_ellipsoid test_time_runs_out_at_any_step test_copies_keep_the_failures
        test_traffic_matrices test_exact_optimum test_inventory test_optimum test_polska
    """,
    7: """
        test_mixtures_agree_with_the_transformation test_every_method_against_enumeration
        test_it_equals_enumeration test_the_worked_example
    """,
    13: """
        test_routes_agree_with_vertex_enumeration_and_rsome test_routings_are_ordered
        test_untidy_models_agree_with_exact_arithmetic
    """,
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    steps = {name: step for step, names in THINNED.items() for name in names.split()}
    seen = Counter()
    for item in items:
        step, key = steps.get(item.originalname, 1), (item.path, item.originalname)
        if not step or seen[key] % step:
            item.add_marker(pytest.mark.slow)
        seen[key] += 1
