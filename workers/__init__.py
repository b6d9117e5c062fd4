"""What runs jobs: Celery when deployed, a process pool when embedded."""
