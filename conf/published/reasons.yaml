# Why printed numbers were not run, or do not reproduce. The first entry whose `where` fits counts.
# A cause is for numbers that differ. With `shown_by` it counts only for those which that table of
# ours accounts for.
not_run:
  - where: {data: arabidopsis}
    says: The Arabidopsis data could not be had.
  - where: {paper: "Li, Jiang and Sun", table: Table 7}
    says: The full breast cancer data could not be had.
  - where: {solver: Bayesian shrinkage}
    says: The covariates of the Bayesian prior could not be had.
  - where: {paper: "Li, Jiang and Sun", table: Table 3, warm_start: false}
    says: The desk scale leaves out the cold starts of the methods that visit all p^2 entries.
  - where: {solver: lgl_adm, data: circle, p: 1000}
    says: ADM takes all its 2000 steps on ar1 and circle, which is slow at p = 1000, so the desk scale has only ar1 there.
  - where: {table: Table 6.6, p: [1255, 1869]}
    says: The desk scale leaves out the largest gene matrices, since the smaller ones reach its time limit.
  - where: {value: auc, data: random graph, p: 1000}
    says: The printed rows for p = 1000 repeat those for p = 800, so there is nothing to compare with.
  - where: {value: auc}
    says: From p = 500 on, the desk scale has three of these cases, since the others take hours.
  - where: {paper: Wang and Jiang, table: Table 1, data: sparse, p: 1600}
    says: The time is compared as a ratio to EQUAL's, which was cut off at the time limit.
  - where: {solver: proxdist_paper}
    says: The desk scale stops at p = 1000. The authors' own times beyond that are 10 to 140 minutes.
causes:
  - where: {paper: "Li, Jiang and Sun", table: Table 9, solver: quic}
    says: &quic The printed residual is that of an optimum with a penalised diagonal, judged without that penalty (mars_quic_residual).
    shown_by: {table: mars_quic_residual_table9, value: diagonal_eta}
  - where: {paper: "Li, Jiang and Sun", table: Table 10, solver: quic}
    says: *quic
    shown_by: {table: mars_quic_residual_table10, value: diagonal_eta}
  - where: {paper: "Li, Jiang and Sun", table: Table 9, solver: scio_cd}
    says: &scio The printed residual is that of SCIO's symmetrised estimate in the D-trace problem, and not in its own (mars_scio_residual).
    shown_by: {table: mars_scio_residual_table9, factor: 2}
  - where: {paper: "Li, Jiang and Sun", table: Table 10, solver: scio_cd}
    says: *scio
    shown_by: {table: mars_scio_residual_table10, factor: 2}
  - where: {paper: Xu and Lange, table: Table 4}
    says: The paper's list of countries could not be had, so the data differ.
  - where: {paper: Xu and Lange, p: 100, counted: estimates}
    says: The authors' two scripts draw the truth from different seeds. The printed rows for p = 100 fit neither draw, so their truth may be a third.
  - where: {paper: Xu and Lange, p: 30, solver: soft_threshold}
    says: The authors' cross-validation divides by n - 1 and centres the held-out rows by their own mean, which favours a larger threshold than covlab's does.
  - where: {paper: "Yang, Sun and Toh", table: Table 6.1, counted: estimates}
    says: The paper's generator gives no symmetric matrix as printed, and no reading that was tried fits.
  - where: {paper: "Li, Jiang and Sun", table: Table 2, data: Model 3}
    says: Cross-validation is nearly tied on Model 3, and the centring of the held-out rows tips it (mars_held_out_mean).
  - where: {paper: "Yang, Sun and Toh", value: [rp, rd, rg]}
    says: The stopping rule bounds only the largest of the three residuals, and the paper's ADM mostly ends without meeting it.
  - where: {paper: "Yang, Sun and Toh", value: [sensitivity, specificity]}
    says: The paper does not give the threshold below which an entry counts as zero.
  - where: {solver: lgl_adm, counted: estimates, data: [ar1, circle, decay]}
    says: The paper's ADM ends its 2000 steps well short of the optimum, and ours ends close to it.
  - where: {value: auc}
    says: The paper does not say how it takes the AUC, and no reading that was tried fits.
  - where: {counted: speed}
    says: Times and steps measure implementations, and all of ours are our own.
