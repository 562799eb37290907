name: spcov
