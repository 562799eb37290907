name: scio_cd
