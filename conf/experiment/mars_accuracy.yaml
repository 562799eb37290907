# @package _global_
defaults:
  - override /selection: cv

name: mars_accuracy
description: "MARS, Table 2: accuracy on Models 1-5 with five-fold cross-validation"
replicates: ${scale:2,10,100}
data:
  p: ${scale:60,1000,1000}
  n: ${scale:200,400,400}
  ddof: 1
# Steps of 0.01 around the cross-validated values. A choice at an end of a grid gets a warning.
cases:
  model1: &usual {grid: {start: 0.18, stop: 0.13, count: 6}}
  model2: *usual
  model3: {grid: {start: 0.19, stop: 0.14, count: 6}}
  model4: {params: {smallest: 5e-324}, grid: {start: 0.17, stop: 0.14, count: 4}}
  model5: *usual
solvers:
  dtrace: {}
  mars: {stop: paper}
  ssnal: &dense
    stop: paper
    replicates: ${scale:1,3,100}
    only: {entry: "${scale:[model1],null,null}"}
  iadmm: *dense
  eadmm: *dense
  scio: {}
  glasso: {}
tables:
  table2:
    title: Accuracy at the cross-validated lambda (MARS, Table 2)
    selected: true
    rows: [data, solver]
    values: [lambda, frobenius, spectral, infinity, tp, tn, nonzeros, nonzeros_large]
    published: mars_table2
    stands_for: {dtrace: mars}
notes:
  - >-
    The paper gives the grid's step but not its ends, so ours span the values that are chosen. On
    Model 3 the choice flips between two steps, so a few replicates cannot give the mean count of
    non-zeros. Model 4's TP counts the truth as the notes to mars_path_time explain.
