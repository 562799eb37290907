name: lgl_adm
