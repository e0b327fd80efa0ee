# pcpt's dependencies, for those who use conda. Create this environment, install pcpt into it with
# pip, and start Snakemake from it: jobs run with Snakemake's own Python.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python >=3.11
  - jinja2 >=3.1
  - matplotlib-base >=3.8
  - netcdf4 >=1.7
  - numba >=0.62
  - numpy >=2.0
  - openpyxl >=3.1
  - pip
  - psutil >=5.9.4
  - pydantic >=2.11
  - pyyaml >=6
  - scipy >=1.13
  - snakemake >=9.27,<10
  - tqdm >=4.66
  - xarray >=2024.6
