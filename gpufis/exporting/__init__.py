"""The jobs that make files, and the tasks that an executor shares out."""
