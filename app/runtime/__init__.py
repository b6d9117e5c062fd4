"""What every service is handed: the settings, the context, storage, jobs, the audit log and logging."""
