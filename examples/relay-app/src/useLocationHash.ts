import { useSyncExternalStore } from 'react';

function subscribe(onChange: () => void) {
  addEventListener('hashchange', onChange);
  return () => removeEventListener('hashchange', onChange);
}

/** The app's whole router: the part of the address after `#`. */
export const useLocationHash = () => useSyncExternalStore(subscribe, () => location.hash.slice(1));
