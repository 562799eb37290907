# Each paper's main claims, as comparisons within one of our tables. `solver` has less of `value`
# than each of `rivals`; with `above`, more; or with `within`, about as much. `same` has the groups
# of solvers that solve one problem, and `studies` those that the paper's page lists.
Li, Jiang and Sun:
  name: MARS
  page: mars.md
  studies: [mars_accuracy, mars_breast_cancer, mars_long_path, mars_path_time, mars_prostate, mars_quic_residual, mars_scio_residual]
  same: [[mars, ssnal, iadmm, eadmm, equals, equals_loose], [glasso, quic]]
  figure: mars_path_time_figure2
  claims:
    - {says: MARS is faster than the other D-trace solvers, table: mars_path_time_table3, value: sum(seconds), solver: mars, rivals: [ssnal, iadmm, eadmm, equals]}
    - {says: It is faster than glasso and QUIC, table: mars_path_time_table3, value: sum(seconds), solver: mars, rivals: [glasso, quic]}
    - {says: Its Frobenius error is within 2% of the other D-trace solvers', table: mars_accuracy_table2, value: frobenius, solver: mars, rivals: [ssnal, iadmm, eadmm], within: 0.02}
    - {says: It is more accurate than SCIO and glasso, table: mars_accuracy_table2, value: frobenius, solver: mars, rivals: [scio, glasso]}
Wang and Jiang:
  name: EQUAL
  page: equal.md
  studies: [equal_accuracy, equal_prostate, equal_time]
  same: []
  figure: equal_prostate_figure1_paths
  claims:
    - {says: EQUAL is faster than the original D-trace ADMM and SCIO, table: equal_time_table1, value: sum(seconds), solver: equal, rivals: [dtrace_admm, scio_cd]}
    - {says: It is faster than glasso, table: equal_time_table1, value: sum(seconds), solver: equal, rivals: [glasso]}
    - {says: The symmetric loss has the smaller error, table: equal_accuracy_table2, value: frobenius_scaled, solver: equals, rivals: [equal]}
Dallakyan and Pourahmadi:
  name: S-GLasso
  page: sglasso.md
  studies: [sglasso_auc, sglasso_colon, sglasso_diagnostic, sglasso_oracle, sglasso_time]
  same: [[sglasso, dpglasso]]
  figure: sglasso_time_figure6
  claims:
    - {says: S-GLasso takes fewer sweeps than DP-GLasso, table: sglasso_oracle_oracle, value: iterations, solver: sglasso, rivals: [dpglasso]}
    - {says: The two have the same AUC to 1%, table: sglasso_auc_table2, value: auc, solver: sglasso, rivals: [dpglasso], within: 0.01}
Yang, Sun and Toh:
  name: LGL
  page: lgl.md
  studies: [lgl_genes, lgl_random, lgl_structured]
  same: [[lgl, lgl_adm]]
  figure: lgl_random_figure1
  claims:
    - {says: LGL is faster than ADM on the genes, table: lgl_genes_table6, value: seconds, solver: lgl, rivals: [lgl_adm]}
    - {says: ADM is faster on the random problems, table: lgl_random_table1, value: seconds, solver: lgl_adm, rivals: [lgl]}
    - {says: Both reach the same objective there, table: lgl_random_table1, value: objective, solver: lgl, rivals: [lgl_adm], within: 0.0001}
Xu and Lange:
  name: Proximal distance
  page: proxdist.md
  studies: [proxdist_accuracy, proxdist_entropy, proxdist_migration, proxdist_sachs, proxdist_time, proxdist_truths]
  same: []
  figure: proxdist_entropy_figure1
  claims:
    - {says: Its least entropy loss along the path is below that of thresholding and of the generalised gradient, table: proxdist_entropy_best, value: min(entropy), solver: proxdist, rivals: [soft_threshold, spcov]}
    - {says: It is also below that of the adaptive generalised gradient, table: proxdist_entropy_best, value: min(entropy), solver: proxdist, rivals: [spcov_adaptive]}
    - {says: With k chosen near the truth it has less entropy loss than soft thresholding and the log barrier, table: proxdist_accuracy_table2, value: entropy, solver: proxdist_near_truth, rivals: [soft_threshold, log_barrier]}
    - {says: It then has a smaller mean squared error than all three rivals, table: proxdist_accuracy_table3, value: rmse, solver: proxdist_near_truth, rivals: [soft_threshold, hard_threshold, log_barrier]}
    - {says: It then misses fewer true entries than hard thresholding, table: proxdist_accuracy_table1, value: fn_percent_all, solver: proxdist_near_truth, rivals: [hard_threshold]}
    - {says: Its graph of the proteins shares more edges with the Markov graph than the generalised gradient's, table: proxdist_sachs_edges, value: shared_pairs, solver: proxdist, rivals: [spcov], above: true}
