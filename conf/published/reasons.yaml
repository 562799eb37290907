# Why printed numbers were not run, or do not reproduce. The first entry whose `where` fits counts.
# With `shown_by` it counts only for the numbers which that table of ours accounts for.
not_run:
  - where: {data: arabidopsis}
    says: The Arabidopsis data could not be had.
  - where: {paper: "Li, Jiang and Sun", table: Table 7}
    says: The full breast cancer data could not be had.
  - where: {solver: Bayesian shrinkage}
    says: The covariates of the Bayesian prior could not be had.
causes:
  - where: {paper: "Li, Jiang and Sun", table: Table 9, solver: quic}
    says: &quic The printed residual is that of an optimum with a penalised diagonal, judged without that penalty (mars_quic_residual).
    shown_by: {table: mars_quic_residual_table9, value: diagonal_eta}
  - where: {paper: "Li, Jiang and Sun", table: Table 10, solver: quic}
    says: *quic
    shown_by: {table: mars_quic_residual_table10, value: diagonal_eta}
  - where: {paper: Xu and Lange, table: [Table 1, Table 2, Table 3]}
    says: One random truth serves all replicates, and ours is another draw (proxdist_truths).
    shown_by: {table: proxdist_truths_each}
  - where: {paper: Xu and Lange, table: Table 4}
    says: The paper's list of countries could not be had, so the data differ.
  - where: {paper: "Yang, Sun and Toh", table: Table 6.1, counted: estimates}
    says: The paper's generator gives no symmetric matrix as printed, and no reading that was tried fits.
  - where: {paper: "Yang, Sun and Toh", value: [sensitivity, specificity]}
    says: The paper does not give the threshold below which an entry counts as zero.
  - where: {value: auc}
    says: The paper does not say how it takes the AUC, and no reading that was tried fits.
  - where: {counted: speed}
    says: Times and steps measure implementations, and all of ours are our own.
