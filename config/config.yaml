# Study files, or names of files under config/studies. config/README.md lists the other keys.
studies:
  - paper
