name: iadmm
