name: eadmm
