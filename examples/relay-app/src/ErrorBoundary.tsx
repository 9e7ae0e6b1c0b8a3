import { Component, type ReactNode } from 'react';

/** Shows why a query failed, in place of an empty page. */
export class ErrorBoundary extends Component<{ children: ReactNode }> {
  state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error) {
    return { error };
  }

  render() {
    const { error } = this.state;
    return error ? <p className="notice" role="alert">{error.message}</p> : this.props.children;
  }
}
