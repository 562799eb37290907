# Foygel and Drton's extended BIC.
name: ebic
