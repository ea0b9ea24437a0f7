"""A deposit: jobs with all their runs and answers, as a folder or a zip file of one."""
