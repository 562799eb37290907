# Each paper's main claims, as comparisons within one of our tables. `solver` has less of `value`
# than each of `rivals`, or with `within`, about as much.
Li, Jiang and Sun:
  name: MARS
  figure: mars_path_time_figure2
  claims:
    - {says: MARS is faster than the other D-trace solvers, table: mars_path_time_table3, value: sum(seconds), solver: mars, rivals: [ssnal, iadmm, eadmm, equals]}
    - {says: It is faster than glasso and QUIC, table: mars_path_time_table3, value: sum(seconds), solver: mars, rivals: [glasso, quic]}
    - {says: Its Frobenius error is within 2% of the other D-trace solvers', table: mars_accuracy_table2, value: frobenius, solver: mars, rivals: [ssnal, iadmm, eadmm], within: 0.02}
    - {says: It is more accurate than SCIO and glasso, table: mars_accuracy_table2, value: frobenius, solver: mars, rivals: [scio, glasso]}
Wang and Jiang:
  name: EQUAL
  figure: equal_prostate_figure1_paths
  claims:
    - {says: EQUAL is faster than the original D-trace ADMM and SCIO, table: equal_time_table1, value: sum(seconds), solver: equal, rivals: [dtrace_admm, scio_cd]}
    - {says: It is faster than glasso, table: equal_time_table1, value: sum(seconds), solver: equal, rivals: [glasso]}
    - {says: The symmetric loss has the smaller error, table: equal_accuracy_table2, value: frobenius_scaled, solver: equals, rivals: [equal]}
Dallakyan and Pourahmadi:
  name: S-GLasso
  figure: sglasso_time_figure6
  claims:
    - {says: S-GLasso takes fewer sweeps than DP-GLasso, table: sglasso_oracle_oracle, value: iterations, solver: sglasso, rivals: [dpglasso]}
    - {says: The two have the same AUC to 1%, table: sglasso_auc_table2, value: auc, solver: sglasso, rivals: [dpglasso], within: 0.01}
Yang, Sun and Toh:
  name: LGL
  figure: lgl_random_figure1
  claims:
    - {says: LGL is faster than ADM on the genes, table: lgl_genes_table6, value: seconds, solver: lgl, rivals: [lgl_adm]}
    - {says: ADM is faster on the random problems, table: lgl_random_table1, value: seconds, solver: lgl_adm, rivals: [lgl]}
    - {says: Both reach the same objective there, table: lgl_random_table1, value: objective, solver: lgl, rivals: [lgl_adm], within: 0.0001}
Xu and Lange:
  name: Proximal distance
  figure: proxdist_entropy_figure1
  claims:
    - {says: With k chosen near the truth it has less entropy loss than soft thresholding and the log barrier, table: proxdist_accuracy_table2, value: entropy, solver: proxdist_near_truth, rivals: [soft_threshold, log_barrier]}
    - {says: It then has a smaller mean squared error than all three rivals, table: proxdist_accuracy_table3, value: rmse, solver: proxdist_near_truth, rivals: [soft_threshold, hard_threshold, log_barrier]}
